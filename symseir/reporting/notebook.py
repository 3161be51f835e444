"""Models and results in Jupyter: mathematics and tables, shortened for large models."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from symseir.model.members import is_member
from symseir.model.model import Model, declaration
from symseir.reporting import outline
from symseir.reporting.document import (
    Block,
    Document,
    Heading,
    Items,
    Paragraph,
    Table,
    Text,
    aside,
    counted,
    letter,
    shortened,
)
from symseir.reporting.glossary import Glossary
from symseir.reporting.render.html import fragment
from symseir.reporting.sections import (
    bifurcation,
    control,
    elasticities,
    equilibria,
    fit,
    infection,
    invasion,
    outbreak,
    outbreak_probability,
    periodic,
    r0,
    solver_errors,
    verification,
)
from symseir.reporting.sections.model import equations, values
from symseir.reporting.subject import Subject, View
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0, SymbolNames, method_title
lazy from symseir.reporting.sections import proofs

_MOST_ROWS, _MOST_COLUMNS, _MOST_COMPARTMENTS, _ENDS = 16, 10, 6, 4


def _model(model: Model) -> Iterator[Block]:
    typeset = Typesetter(declaration(model))
    yield Heading(model.name)
    if model.description:
        yield Paragraph(model.description)
    yield from equations(typeset, _MOST_ROWS)
    yield from values(model, typeset)


def _solution(run: Any) -> Iterator[Block]:
    how = f"{counted(len(run), 'time')}, by {method_title(run.method)} in {counted(run.steps, 'step')}"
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
    quantities: list[tuple[Text, Any]] = [(names(name), drawn) for name, drawn in result.parameters.items()]
    quantities += [] if result.r0 is None else [(R0, result.r0)]
    for name in result.summarised[:_MOST_ROWS]:
        quantities += [(["peak of ", names(name)], result.peak(name)), (["final ", names(name)], result.final(name))]
    for name in () if result.summarised else result.names[:_MOST_ROWS]:
        quantities.append(([names(name), " at time ", number(result.t[-1])], result[name][:, -1]))
    rows = []
    for title, sample in quantities:
        if (finite := sample[kept & np.isfinite(sample)]).size:
            rows.append([title, *(number(x, 4) for x in np.quantile(finite, (0, 0.025, 0.5, 0.975, 1)))])
    failed = f", of which {result.failed.sum():,} failed and are left out below" * bool(result.failed.any())
    yield Paragraph(f"A {type(result).__name__.lower()} of {result.model.name} with {len(result):,} runs{failed}.")
    yield Table(["", "Lowest", "2.5 %", "Median", "97.5 %", "Highest"], rows, "lrrrrr")


def _flattened(document: Document) -> Iterator[Block]:
    yield from (Heading(document.title), *document.summary)
    for section in document.sections:
        yield from (Heading(section.title), *section.blocks) if section.blocks else ()


def _r0(result: Any, glossary: Glossary) -> Iterator[Block]:
    if result.periodic is not None:
        yield from periodic.answer(result.periodic, glossary.typeset)
        yield Paragraph("With the rates frozen at the start:")
    yield from r0.answer(result, glossary)
    yield infection.infected_set(result, glossary.typeset)


def _elasticities(result: Any, glossary: Glossary) -> Iterable[Block]:
    if result.values:
        return elasticities.table(result.values, {}, glossary.typeset)
    return elasticities.formulas(result, glossary)


def _proofs(result: Any) -> Iterator[Block]:
    return proofs.blocks(result)


def _comparison(result: Any) -> Iterator[Block]:
    yield from _flattened(solver_errors.comparison(result, _MOST_COMPARTMENTS))
    yield from (aside(trial.warning) for trial in result.trials.values() if trial.warning)


def _typeset(part: Callable[[Any, Typesetter], Iterable[Block]]) -> Callable[[Any, Glossary], Iterable[Block]]:
    return lambda result, glossary: part(result, glossary.typeset)


# By the name of the result's class, so that showing one result does not import the code of all the others.
_ANALYSES: dict[str, Callable[[Any, Glossary], Iterable[Block]]] = {
    "R0": _r0,
    "PeriodicR0": _typeset(periodic.answer),
    "Invasions": invasion.numbers,
    "Equilibria": equilibria.equilibria,
    "Equilibrium": lambda result, glossary: equilibria.table({"Equilibrium": result}, glossary.typeset),
    "Elasticities": _elasticities,
    "Threshold": _typeset(elasticities.threshold),
    "HerdImmunity": lambda result, glossary: [Items([*outbreak.herd_immunity(result, glossary.typeset)])],
    "GrowthRate": lambda result, glossary: [Items([*outbreak.growth_rate(result, glossary.typeset)])],
    "FinalSize": lambda result, _: [Items([*outbreak.final_size(result)])],
    "OutbreakProbability": outbreak_probability.probabilities,
    "Bifurcation": _typeset(bifurcation.direction),
    "Branches": _typeset(bifurcation.branch_list),
}
_OTHERS: dict[str, Callable[[Any], Iterable[Block]]] = {
    "Model": _model,
    "Analysis": lambda result: _flattened(outline.document(Subject(result.model, result, View.NOTEBOOK))),
    "Proofs": _proofs,
    "Solution": _solution,
    "Sweep": _sweep,
    "Fit": fit.summary,
    "OptimalControl": lambda result: _flattened(control.document(result)),
    "Verification": verification.checks,
    "Convergence": lambda result: _flattened(solver_errors.convergence(result, _MOST_COMPARTMENTS)),
    "Comparison": _comparison,
}
_WITH_THEIR_NOTES = ("Analysis", "Proofs", "OptimalControl", "Convergence")


def as_html(result: Any) -> str | None:
    """The result as HTML; or None, to show its repr."""
    kinds = [kind.__name__ for kind in type(result).__mro__]
    if kind := next((kind for kind in kinds if kind in _ANALYSES), None):
        blocks = list(_ANALYSES[kind](result, Glossary(Typesetter(declaration(result.model)))))
    elif kind := next((kind for kind in kinds if kind in _OTHERS), None):
        blocks = list(_OTHERS[kind](result))
    else:
        return None
    notes: Sequence[str] = () if kind in _WITH_THEIR_NOTES else getattr(result, "notes", ())
    shown = [part for block in blocks for part in shortened(block, 2 * _MOST_ROWS)]
    shown += [aside(note) for note in notes if note not in getattr(result, "cautions", ())]
    return fragment(shown) if shown else None
