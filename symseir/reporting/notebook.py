"""Models and results in Jupyter: mathematics and tables, kept short however large the model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from symseir.model.members import is_member
from symseir.model.model import Model, declaration
from symseir.reporting.document import Block, Heading, Paragraph, Table, Text, aside, counted, shortened
from symseir.reporting.render.html import fragment
from symseir.reporting.sections import equilibria as equilibrium_parts
from symseir.reporting.sections import model as model_parts
from symseir.reporting.sections import next_generation
from symseir.reporting.sections import r0 as r0_parts
from symseir.reporting.sections import verification as solver_parts
from symseir.reporting.sections.formulas import Glossary, letter
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0, SymbolNames

_MOST_ROWS, _MOST_COLUMNS, _ENDS = 16, 10, 4


def _model(model: Model) -> Iterator[Block]:
    typeset = Typesetter(declaration(model))
    yield Heading(model.name)
    if model.description:
        yield Paragraph(model.description)
    yield from model_parts.equations(typeset, _MOST_ROWS)
    yield from model_parts.values(model, typeset)


def _solution(run: Any) -> Iterator[Block]:
    how = f"{counted(len(run), 'time')}, by {solver_parts.method_title(run.method)} in {counted(run.steps, 'step')}"
    summed = len(run.names) > _MOST_COLUMNS and any(is_member(name) for name in run.names)
    run = run.sum_over() if summed else run
    names, columns = SymbolNames(run.names), run.names[:_MOST_COLUMNS]

    def line(i: int) -> list[Text]:
        return [number(run.t[i]), *(number(value) for value in run.values[i, : len(columns)])]

    rows: list[Sequence[Text]]
    if len(run) > 2 * _ENDS + 2:
        rows = [*map(line, range(_ENDS)), ["…"] * (len(columns) + 1), *map(line, range(-_ENDS, 0))]
    else:
        rows = list(map(line, range(len(run))))
    yield Table([letter("t"), *map(names, columns)], rows, "r" * (len(columns) + 1))
    left = f"; {counted(len(run.names) - len(columns), 'more column')}" * (len(run.names) > len(columns))
    yield aside(how + "; shown summed over groups" * summed + left)


def _sweep(result: Any) -> Iterator[Block]:
    names, kept = SymbolNames([*result.parameters, *result.names, *result.summarised]), ~result.failed
    quantities: list[tuple[Text, Any]] = [(names(name), values) for name, values in result.parameters.items()]
    quantities += [] if result.r0 is None else [(R0, result.r0)]
    for name in result.summarised[:_MOST_ROWS]:
        quantities += [(["peak of ", names(name)], result.peak(name)), (["final ", names(name)], result.final(name))]
    for name in () if result.summarised else result.names[:_MOST_ROWS]:
        quantities.append(([names(name), " at time ", number(result.t[-1])], result[name][:, -1]))
    rows = []
    for title, values in quantities:
        if (finite := values[kept & np.isfinite(values)]).size:
            rows.append([title, *(number(x, 4) for x in np.quantile(finite, (0, 0.025, 0.5, 0.975, 1)))])
    failed = f", of which {result.failed.sum():,} failed and are left out below" * bool(result.failed.any())
    yield Paragraph(f"A sweep of {result.model.name} with {len(result):,} members{failed}.")
    yield Table(["", "Lowest", "2.5 %", "Median", "97.5 %", "Highest"], rows, "lrrrrr")


def _fit(result: Any) -> Iterator[Block]:
    names, rows = SymbolNames(result.parameters), []
    for symbol, estimate in (*((names(name), x) for name, x in result.parameters.items()), (R0, result.r0)):
        if estimate is not None:
            ends = estimate.interval
            interval: Text = [number(ends[0], 4), " to ", number(ends[1], 4)] if ends else "–"
            rows.append([symbol, "–" if estimate.value is None else number(estimate.value), interval, estimate.status])
    yield Table(["", "Estimate", "95 % interval", "Status"], rows, "lrrl")
    aic = "" if result.aic is None else f"; AIC {result.aic:.6g}"
    yield aside(f"Loss: {result.loss}; intervals: {result.intervals}{aic}")


def _r0(result: Any, glossary: Glossary) -> Iterator[Block]:
    yield from r0_parts.answer(result, glossary)
    yield next_generation.infected_set(result, glossary.typeset)


def _elasticities(result: Any, glossary: Glossary) -> Iterable[Block]:
    if result.values:
        return r0_parts.elasticity_table(result, {}, glossary.typeset)
    return r0_parts.elasticity_formulas(result, glossary)


def _analysis(result: Any, glossary: Glossary) -> Iterator[Block]:
    typeset = glossary.typeset
    yield Heading(result.model.name)
    if result.r0 is not None:
        yield from _r0(result.r0, glossary)
    yield from equilibrium_parts.equilibria(result.equilibria, glossary, headings=False)
    if result.elasticities is not None:
        yield from r0_parts.elasticity_table(result.elasticities, result.thresholds, typeset)
    if result.herd_immunity is not None:
        yield from r0_parts.herd_immunity(result.herd_immunity, typeset)
    if result.growth_rate is not None:
        yield from r0_parts.growth_rate(result.growth_rate, typeset)
    if result.final_size is not None:
        yield from r0_parts.final_size(result.final_size)
    if result.bifurcation is not None:
        yield from equilibrium_parts.direction(result.bifurcation, typeset)


def _typeset(part: Callable[[Any, Typesetter], Iterable[Block]]) -> Callable[[Any, Glossary], Iterable[Block]]:
    return lambda result, glossary: part(result, glossary.typeset)


# By the name of the result's class, so that showing one result imports the layers of no other.
_ANALYSES: dict[str, Callable[[Any, Glossary], Iterable[Block]]] = {
    "Analysis": _analysis,
    "R0": _r0,
    "Equilibria": lambda result, glossary: equilibrium_parts.equilibria(result, glossary, headings=False),
    "Equilibrium": lambda result, glossary: equilibrium_parts.table({"Equilibrium": result}, glossary.typeset),
    "Elasticities": _elasticities,
    "Threshold": _typeset(r0_parts.threshold),
    "HerdImmunity": _typeset(r0_parts.herd_immunity),
    "GrowthRate": _typeset(r0_parts.growth_rate),
    "FinalSize": lambda result, _: r0_parts.final_size(result),
    "Bifurcation": _typeset(equilibrium_parts.direction),
    "Branches": _typeset(equilibrium_parts.critical_points),
}
_OTHERS: dict[str, Callable[[Any], Iterable[Block]]] = {
    "Model": _model,
    "Solution": _solution,
    "Sweep": _sweep,
    "Fit": _fit,
    "Verification": solver_parts.verification,
    "Convergence": solver_parts.convergence,
    "Comparison": solver_parts.comparison,
}


def as_html(result: Any) -> str | None:
    """The result as HTML; or None, to show its repr."""
    kinds = [kind.__name__ for kind in type(result).__mro__]
    if kind := next((kind for kind in kinds if kind in _ANALYSES), None):
        blocks = list(_ANALYSES[kind](result, Glossary(Typesetter(declaration(result.model)))))
    elif kind := next((kind for kind in kinds if kind in _OTHERS), None):
        blocks = list(_OTHERS[kind](result))
    else:
        return None
    notes: Sequence[str] = getattr(result, "notes", ())
    shown = [*(part for block in blocks for part in shortened(block, 2 * _MOST_ROWS)), *map(aside, notes)]
    return fragment(shown) if shown else None
