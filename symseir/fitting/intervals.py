"""From an optimum to estimates, intervals and reasons for those that cannot be given."""

import math
from collections.abc import Iterator

import numpy as np

from symseir.errors import RunError, SymseirError, listing
from symseir.fitting.diagnostics import never_infected
from symseir.fitting.information import VAGUE, Information
from symseir.fitting.likelihood import Evaluation, Likelihood, Penalty
from symseir.fitting.losses import Array
from symseir.fitting.profiles import profile_end
from symseir.fitting.results import BY_BOUND, ESTIMATED, ON_BOUND, UNCONVERGED, UNDETERMINED, Estimate

_STEP = 1e-5  # of the central differences of log R0, a closed form or an eigenvalue good to round-off
_WIDE = 1.7  # the ratio of an interval's ends from which the likelihood is seldom quadratic across it


class Estimates:
    """`troubles` explain each number that is not given, and become warnings; `notes` do not."""

    def __init__(self, likelihood: Likelihood, best: Evaluation, profile: bool) -> None:
        self.likelihood, self.best, self.profile = likelihood, best, profile
        self.unknowns = likelihood.predictor.unknowns
        self.information = Information(likelihood, best)
        self.notes: list[str] = []
        self.parameters = {u.name: self._parameter(i) for i, u in enumerate(self.unknowns)}
        self.r0 = self._r0()
        self.troubles = list(self._troubles())
        intervals = ((u.name, self.parameters[u.name].interval) for u in self.unknowns if u.positive)
        wide = [name for name, ends in intervals if ends and ends[1] > _WIDE * ends[0]]
        if wide and not profile:
            self.notes.append(
                f"The interval of {listing(wide)} is wide, and then the information matrix tends to make all "
                "the intervals too narrow. Check them with --profile."
            )

    def _status(self, gradient: Array, logarithmic: bool) -> str:
        information = self.information
        if not information.converged:
            return UNCONVERGED
        if not information.determines(gradient):
            return UNDETERMINED
        if information.sides.any():
            ends = np.where(information.sides < 0, self.likelihood.low, self.likelihood.high)
            runs_off = (information.sides != 0) & np.isinf(ends) & (np.abs(gradient) > 1e-3)
            return UNDETERMINED if runs_off.any() else BY_BOUND
        return UNDETERMINED if logarithmic and information.reach(gradient) > VAGUE else ESTIMATED

    def _ends(self, function: Penalty, centre: float, gradient: Array, name: str) -> tuple[float, float]:
        if self.profile:
            names = [*(u.name for u in self.unknowns), "R0"]
            self.likelihood.predictor.progress.stage = f"profile {names.index(name) + 1} of {len(names)}, {name}"
            try:
                low, high = (
                    profile_end(self.likelihood, self.best, self.information, function, side) for side in (-1, 1)
                )
                return low, high
            except RunError:
                self.notes.append(
                    f"The model cannot be run along the profile of {name}, so its interval is from the "
                    "information matrix."
                )
        reach = self.information.reach(gradient)
        return centre - reach, centre + reach

    def _parameter(self, i: int) -> Estimate:
        unknown, centre = self.unknowns[i], float(self.best.at[i])
        gradient = np.zeros(len(self.unknowns))
        gradient[i] = 1
        reached, status = unknown.value(centre), self._status(gradient, unknown.positive)
        bound = unknown.low if self.information.sides[i] < 0 else unknown.high
        if self.information.sides[i] and status != UNCONVERGED and math.isfinite(bound):
            return Estimate(bound, None, ON_BOUND, reached)
        if status != ESTIMATED:
            return Estimate(reached if status == BY_BOUND else None, None, status, reached)
        low, high = map(unknown.value, self._ends(lambda at: (float(at[i]), gradient), centre, gradient, unknown.name))
        return Estimate(reached, (max(low, unknown.low), min(high, unknown.high)), status, reached)

    def _r0(self) -> Estimate | None:
        count = len(self.unknowns)
        steps = _STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)])

        def log_r0(at: Array) -> tuple[float, Array]:
            # Forward only at a lower bound, past which a population would be negative.
            points = np.maximum(at + steps, self.likelihood.low)
            values = [[u.value(x) for u, x in zip(self.unknowns, row, strict=True)] for row in points.tolist()]
            found = self.likelihood.predictor.system.r0(np.array(values))
            if not (np.isfinite(found) & (found > 0)).all():
                raise RunError("it is not a positive number at the fitted values")
            logs, widths = np.log(found), (points[1 : count + 1] - points[count + 1 :]).diagonal()
            slopes = (logs[1 : count + 1] - logs[count + 1 :]) / widths
            return float(logs[0]), np.where(np.abs(slopes) < 1e-9, 0, slopes)

        try:
            if self.information.sides.any():  # beside a bound of zero there may be an R0, though on it there is none
                ends = [e.value if e.status == ON_BOUND else e.reached for e in self.parameters.values()]
                self.likelihood.predictor.system.r0(np.array([ends]))
            centre, gradient = log_r0(self.best.at)
        except SymseirError as error:
            reason = error.message if "no R0" in error.message else f"there is no R0: {error.message}"
            self.notes.append(f"{reason[0].upper()}{reason[1:]}.")
            return None
        reached, status = math.exp(centre), self._status(gradient, True)
        if self.likelihood.predictor.system.varies:
            self.notes.append("Rates change in time or by events, so R0 is for the rates at the start.")
        if status != ESTIMATED:
            return Estimate(reached if status == BY_BOUND else None, None, status, reached)
        if not gradient.any():
            self.notes.append("R0 does not depend on anything that is free, so it is the model's own value.")
            return Estimate(reached, (reached, reached), status, reached)
        low, high = map(math.exp, self._ends(log_r0, centre, gradient, "R0"))
        return Estimate(reached, (low, high), status, reached)

    def _troubles(self) -> Iterator[str]:
        information, names = self.information, list(self.parameters)
        if not information.converged:
            ended = listing(f"{name} = {e.reached:.3g}" for name, e in self.parameters.items())
            yield (
                f"The fit did not converge, so there are no estimates. The search ended at {ended}. Start from "
                "other values (--set), give bounds (--free NAME=LOW:HIGH), or free fewer quantities."
            )
            return
        predictor, reached = self.likelihood.predictor, [e.reached for e in self.parameters.values()]
        idle = [name for name, is_idle in zip(names, information.idle, strict=True) if is_idle]
        end = max(one.times[-1] for one in predictor.series)
        empty = never_infected(predictor.system.at(reached), end) if idle else []
        if empty:
            yield (
                f"Nobody is infected at the start, or later: {listing(empty)} {'are' if empty[1:] else 'is'} 0. "
                f"With no outbreak, the data cannot determine {listing(idle)}. Give an initial value "
                f"(--set {empty[-1]}=1), or estimate one (--free {empty[-1]})."
            )
        explained = set(np.flatnonzero(information.sides).tolist())
        for i in sorted(explained):
            unknown = self.unknowns[i]
            bound = unknown.low if information.sides[i] < 0 else unknown.high
            where = f"sits on its bound, {bound:g}" if math.isfinite(bound) else "grows without bound"
            yield (
                f"{unknown.name} {where}, so no intervals are given. Hold it at a known value, widen its "
                "bounds, or change the model."
            )
        for ridge in information.ridges():
            explained.update(ridge)
            yield (
                f"The data cannot tell {' and '.join(names[i] for i in ridge)} apart{self._combination(ridge)}. "
                f"Hold {'one' if len(ridge) == 2 else 'some'} of them at a known value, by leaving "
                f"{'it' if len(ridge) == 2 else 'those'} out of --free."
            )
        for i, (name, estimate) in enumerate(self.parameters.items()):
            if estimate.status != UNDETERMINED or i in explained or (empty and name in idle):
                continue
            if information.idle[i]:
                advice = "Check the initial values" if idle == names else "Do not free it"
                yield f"{name} has no effect on what is observed, so the data cannot determine it. {advice}."
            else:
                yield (
                    f"The data cannot determine {name}: its interval would reach past a factor of 100 either "
                    "way. Hold it or another at a known value, or add data."
                )

    def _combination(self, ridge: list[int]) -> str:
        """The product or ratio of a pair, if that is what the data determine."""
        pair = [self.unknowns[i] for i in ridge]
        for sign, operator in ((1, "*"), (-1, "/")) if len(pair) == 2 and all(u.positive for u in pair) else ():
            gradient = np.zeros(len(self.unknowns))
            gradient[ridge] = 1, sign
            if self._status(gradient, True) == ESTIMATED:
                first, second = (self.parameters[u.name].reached for u in pair)
                return f": they determine only {pair[0].name}{operator}{pair[1].name} = {first * second**sign:.4g}"
        return ""
