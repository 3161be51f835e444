"""The probability of a major outbreak (Whittle 1955; Allen and van den Driessche 2013)."""

from collections import Counter
from typing import Unpack

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import needed, written_out
from symseir.analysis.branching.formulas import formulas_of
from symseir.analysis.branching.process import NONE, BranchingProcess
from symseir.analysis.context import AnalysisContext
from symseir.analysis.problem import Options, Problem
from symseir.analysis.results import OutbreakProbability
from symseir.errors import RunError, listing
from symseir.model.counts import is_in_proportions, is_whole, whole_counts
from symseir.model.model import Model

_SAME_START = 0.01  # the most by which the initial state may change the probability
_SMALL = 0.1  # below this probability, R0 is so near 1 that a few cases stop the growth in any finite population


def outbreak_probability(model: Model, **options: Unpack[Options]) -> OutbreakProbability:
    """The probability of a major outbreak, from the initial cases and from one of each type. For options, see `r0`."""
    return outbreak_probability_of(AnalysisContext(model, options))


def outbreak_probability_of(context: AnalysisContext) -> OutbreakProbability:
    problem, system = context.problem, context.system
    process, start = _process(problem), _start(problem)
    names, notes = system.named(problem.infection.infected), []
    if start is not None and not is_in_proportions(start):
        process.check_independence()
    p = process.probabilities() if context.valued else None
    if p is not None:
        process.confirm(p)
    if system.declared.has_split_flows:
        notes.append("The probability of an outbreak depends on how the equations were split into flows.")
    cases, remark = _initial_cases(process, start, p)
    notes += [remark] if remark else []

    found = context.derivation if p is None or p.any() else None
    where: dict[Symbol, Expr] = {}
    by_type: dict[str, Expr] = {}
    readable = formula = None
    if found and (formulas := formulas_of(process, found, p)):
        where = found.abbreviations.where | ({} if found.readable is None else {found.abbreviations.r0: found.readable})
        by_type = dict(zip(names, formulas.outbreak, strict=True))
        if cases is not None and cases.sum() == 1:
            formula = written_out(readable := formulas.outbreak[cases.argmax()], where)
        elif cases is not None and cases.any():
            readable = _from_cases(formulas.extinction, cases)
            formula = _from_cases([written_out(own, where) for own in formulas.extinction], cases)
        notes += ["The formulas for the probability of an outbreak hold where R0 > 1. Elsewhere it is 0."] * (p is None)
    elif p is None:
        raise RunError(f"{NONE}: it has no short formula, and the model lacks values")
    return OutbreakProbability(
        model=problem.original,
        value=None if p is None or cases is None else _combined(p, cases),
        formula=formula,
        readable=readable,
        where=needed(where, [readable, *by_type.values()]),
        cases={} if cases is None else {name: int(n) for name, n in zip(names, cases, strict=True) if n},
        by_type={} if p is None else dict(zip(names, p.tolist(), strict=True)),
        formulas_by_type=by_type,
        notes=tuple(notes),
    )


def _start(problem: Problem) -> list[float] | None:
    size = problem.system.size
    return None if problem.unknown[:size].any() else problem.values[:size, 0].tolist()


def _process(problem: Problem) -> BranchingProcess:
    """Raises RunError where the first cases are not a branching process with constant rates."""
    system, numeric, start = problem.system, problem.numeric, _start(problem)
    problem.require_derivative("probability of an outbreak")
    if problem.time_notes:
        raise RunError(
            f"{NONE}: it needs constant rates, and the model has events or rates that change in time",
            hint="Estimate it from random runs, with sample.",
        )
    entering = np.append(numeric.infection.infected, False)[system.target]
    for flow in np.flatnonzero(entering & (system.rates(numeric.free.state, numeric.values)[:, 0] > 0))[:1]:
        raise RunError(f"{NONE}: {system.label(flow)} brings new cases even when nobody is infected")
    # With one population the scale cancels. With two, or with a reservoir, the size of each matters.
    if (
        start is not None
        and is_in_proportions(start)
        and (abs(sum(start) - 1) > 0.01 or numeric.infection.produced.any())
    ):
        raise RunError(f"{NONE}: the model is in proportions, so it does not say what one individual does")
    return BranchingProcess(problem, numeric.free.state)


def _initial_cases(
    process: BranchingProcess, start: list[float] | None, p: np.ndarray | None
) -> tuple[np.ndarray | None, str]:
    """The number of cases of each type, or None if they give no probability; and a note."""
    problem = process.problem
    infected, none = problem.infection.infected, "There is no probability of an outbreak from the initial cases"
    if start is None:
        return None, ""
    if is_in_proportions(start):
        return None, f"{none}, because the model gives them as proportions."
    declared, cases = np.array(start)[infected], np.array(whole_counts(start))[infected]
    if not declared.any():
        return cases, "Nobody is infected at the start, so there can be no outbreak."
    if declared.sum() < 1 - 1e-9 or cases.min() < 0:
        return None, f"{none}, because they add up to less than one individual."
    if p is not None and not problem.given:
        state = problem.numeric.solver.start(problem.values)
        try:
            gap = abs(_combined(BranchingProcess(problem, state).probabilities(), cases) - _combined(p, cases))
        except RunError:
            gap = 1.0
        if not gap <= _SAME_START:
            return None, f"{none}, because the uninfected start far from the disease-free state. Use sample."
    if p is not None and not 0 < _combined(p, cases) < _SMALL and process.turns_with(cases):
        return None, f"{none}, because whether the infection grows depends on the number of cases. Use sample."
    if not is_whole(declared.tolist()):
        pairs = zip(problem.system.named(infected), cases, strict=True)
        shown = listing(f"{name} = {n:.0f}" for name, n in pairs if n)
        return cases, f"For the probability of an outbreak, the initial cases are rounded to {shown}."
    return cases, ""


def _combined(p: np.ndarray, cases: np.ndarray) -> float:
    """Cases act independently, so there is no outbreak only if none of them starts one."""
    return float(0.0 - np.expm1(cases @ np.log1p(-np.minimum(p, 1 - 1e-16))))


def _from_cases(extinction: list[Expr], cases: np.ndarray) -> Expr:
    counts: Counter[Expr] = Counter()
    for own, n in zip(extinction, cases, strict=True):
        counts[own] += int(n)
    powers = [own if n == 1 else sympy.Pow(own, n, evaluate=False) for own, n in counts.items() if n and own != 1]
    return sympy.Add(1, sympy.Mul(-1, *powers, evaluate=False), evaluate=False) if powers else sympy.S.Zero
