"""Running totals as increases. The errors of totals add up, so only those of the increases can be independent."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symseir.errors import listing
from symseir.fitting.losses import Array
from symseir.fitting.reports import Reports
from symseir.fitting.time_axis import Clock

_EXCESS = 1.5  # times the rate nearby, from which an increase is suspect
_LASTING = 14  # steps for which a wrong total may stand before it is corrected
_NEARBY = 4  # increases on each side that give the rate nearby


class Increases(NamedTuple):
    """Each of `values` is the rise of the total from `opens` to `closes`, where it stands at `totals`."""

    opens: Array
    closes: Array
    values: Array
    totals: Array
    from_zero: bool  # whether the first is a whole total, counted from the model's start
    notes: list[str]


def increases(reports: Reports, name: str, clock: Clock, origin: float, loss: str, carry_zeros: bool) -> Increases:
    """The increases after `origin`, the clock's reading at the model's start."""
    before = math.nan if reports.time_before is None else reports.time_before
    times = np.array([before, *reports.times])
    totals = np.array([reports.total_before, *reports.values])
    times, totals = times[~np.isnan(totals)], totals[~np.isnan(totals)]
    notes, from_zero = [], False
    if (lost := _lost(totals)).any():
        notes.append(
            f"{name} is 0 between larger totals at {listing(map(clock.text, times[lost]), 5)}, "
            "which was taken to mean that there was no report."
        )
        times, totals = times[~lost], totals[~lost]
    if carry_zeros:
        changed = np.diff(totals, prepend=math.nan) != 0
        changed |= np.append(totals[1:] != 0, False) & (totals == 0)  # the last zero before the first case
        times, totals = times[changed], totals[changed]
    # The first total is only a baseline if it lies before the range, or if cases came before the model's start.
    is_baseline = totals[times <= origin][-1:].any() or origin < before
    times, totals = times[times >= origin], totals[times >= origin]
    if len(times) and times[0] > origin and not is_baseline:
        from_zero = _is_one_count(totals[0], times[0] - origin, np.diff(totals[:3]), np.diff(times[:3]))
        if from_zero:
            times, totals = np.append(origin, times), np.append(0, totals)
        else:
            notes.append(
                f"The first total of {name}, {totals[0]:.10g}, seems to hold cases from before the model starts, "
                "so only the increases after it were fitted."
            )
    values, kept = np.diff(totals), np.ones(max(len(times) - 1, 0), bool)
    falls = np.flatnonzero(values < 0)
    is_no_total = len(falls) > max(2, len(values) / 4)
    if is_no_total:
        notes.append(
            f"{name} falls in {len(falls)} of {len(values)} steps. If it is no running total, omit --cumulative."
        )
    if len(falls) and not (is_no_total and loss == "squares"):
        kept = _unrevised(values, np.diff(times), falls.tolist())
        revised, others = listing(map(clock.text, times[falls + 1]), 5), int((~kept).sum()) - len(falls)
        notes.append(
            f"{name} was revised downward at {revised}. The new cases of such a step are unknown, so it was left out"
            + (f", with {others} beside it that seemed to hold the same error." if others else ".")
        )
    from_zero = from_zero and bool(kept[0])
    return Increases(times[:-1][kept], times[1:][kept], values[kept], totals[1:][kept], from_zero, notes)


def _lost(totals: Array) -> NDArray[np.bool_]:
    """The zeros after which the total carries on from where it was."""
    lost = np.zeros(len(totals), bool)
    for before, after in itertools.pairwise(np.flatnonzero(totals)):
        lost[before + 1 : after] = totals[after] >= totals[before] > 0
    return lost


def _is_one_count(total: float, length: float, following: Array, lengths: Array) -> bool:
    """Whether the first total could have come about in `length`, at the rate of the increases that follow it.

    A wrong no loses one value. A wrong yes would fit all the earlier cases as those of one interval.
    """
    if not len(following):
        return True
    expected = max(following.sum(), 0) / lengths.sum() * length
    return bool(total <= _EXCESS * expected + 2 * math.sqrt(expected + 1) * (total % 1 == 0))


def _unrevised(values: Array, lengths: Array, falls: list[int]) -> NDArray[np.bool_]:
    """Which increases to keep. One wrong total makes two wrong increases: a fall, and a jump before or after it."""
    kept = values >= 0
    for fall in falls:
        nearby = [i for i in range(max(0, fall - _NEARBY), min(len(values), fall + _NEARBY + 1)) if values[i] >= 0]
        for side in {fall - 1, fall + 1}.intersection(nearby):
            others = [i for i in nearby if i != side]
            rate = float(np.median(values[others] / lengths[others])) if others else math.inf
            if values[side] + values[fall] > rate * lengths[side] * _EXCESS or values[side] > 3 * rate * lengths[side]:
                kept[side] = False
        if kept[max(0, fall - 1) : fall + 2].sum() == len({fall - 1, fall + 1}.intersection(nearby)):
            jump = _matching_jump(values, lengths, fall)
            kept[min(fall, jump) : max(fall, jump) + 1] = False
    return kept


def _matching_jump(values: Array, lengths: Array, fall: int) -> int:
    """The nearest step that is too large by about as much as the total falls. Without one, the fall itself."""

    def expected(step: int) -> float:
        nearby = [i for i in range(max(0, step - _NEARBY), min(len(values), step + _NEARBY + 1)) if i != step]
        return max(float(np.median(values[nearby] / lengths[nearby])), 0) * lengths[step] if nearby else 0

    error = expected(fall) - values[fall]
    for step in sorted(
        range(max(0, fall - _LASTING), min(len(values), fall + _LASTING + 1)), key=lambda i: abs(i - fall)
    ):
        usual = expected(step)
        if values[step] > 3 * usual + 10 and error / _EXCESS < values[step] - usual < error * _EXCESS:
            return step
    return fall
