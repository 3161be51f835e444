"""The periodic R0, and the disease-free cycle at which it is taken."""

from collections.abc import Iterator

import numpy as np

from symseir.analysis.results import PeriodicR0
from symseir.errors import RunError
from symseir.model.members import family_of
from symseir.reporting.document import (
    Block,
    Formulas,
    Items,
    Paragraph,
    Part,
    Table,
    Text,
    equation,
    letter,
    prose,
    shortened,
)
from symseir.reporting.sections.infection import F, V
from symseir.reporting.subject import MOST_LISTED, Subject
from symseir.typeset.boxes import EQUALS, row
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0

_LEFT_OUT = (
    "With these rates, an endemic state is not an equilibrium. Equilibria, thresholds and herd immunity for rates that "
    "are frozen at the start would not be this model's, so they are left out."
)


def section(subject: Subject) -> Iterator[Block]:
    if isinstance(analysis := subject.outcome, RunError):
        return
    if (result := analysis.periodic) is not None:
        if subject.is_report:
            yield Paragraph(
                [
                    *("For rates that repeat, ", R0, " is the number by which new infections must be divided for a "),
                    "small outbreak to be the same after one period (Bacaër and Guernaoui 2006; Wang and Zhao 2008). ",
                    "It was confirmed by following such an outbreak in the whole model.",
                ]
            )
        yield from answer(result, subject.typeset)
        yield from subject.notes(result.notes)
    elif "periodic" in analysis.reasons:
        subject.said.add(analysis.reasons["periodic"])
        yield Paragraph(prose(analysis.reasons["periodic"]))
    if analysis.is_periodic:
        yield Paragraph(_LEFT_OUT, aside=True)


def headline(result: PeriodicR0) -> list[Part]:
    """For the overview of a report."""
    return [
        *("Its rates repeat with the period ", number(result.period), ", and its periodic reproduction number is "),
        *(row(R0, EQUALS, number(result.value)), f". {_fate(result)} "),
    ]


def _fate(result: PeriodicR0) -> str:
    if abs(result.value - 1) < 1e-6:
        return "This is at the threshold."
    return "A small outbreak grows." if result.value > 1 else "A small outbreak dies out in the long run."


def answer(result: PeriodicR0, typeset: Typesetter) -> Iterator[Block]:
    yield Formulas([equation(R0, number(result.value))])
    yield Paragraph(
        ["The rates repeat with the period ", row(letter("T"), EQUALS, number(result.period)), f". {_fate(result)}"]
    )
    lines: list[Text] = []
    if result.growth_rate is not None:
        lines.append(["mean growth rate of a small outbreak: ", number(result.growth_rate)])
    if result.averaged is not None and not np.isclose(result.averaged, result.value, rtol=1e-6):
        lines.append(
            ["the means of ", F, " and ", V, " would give ", number(result.averaged), ", which is no threshold"]
        )
    yield from [Items(lines)] if lines else ()
    paths = dict(result.disease_free)
    if len(paths) > MOST_LISTED:
        paths = {}
        for name, path in result.disease_free.items():
            paths[family_of(name)] = paths.get(family_of(name), 0) + path
    if not paths:
        return
    names: list[Text] = [[typeset(name), ", total" * (name not in result.disease_free)] for name in paths]
    if result.is_cycle:
        yield Paragraph("Without infection, the population follows a cycle. Over one period it has about these sizes:")
        header, shares = ["Lowest", "Mean", "Highest"], np.diff(result.times) / np.ptp(result.times)
        sizes = [(x.min(), shares @ (x[1:] + x[:-1]) / 2, x.max()) for x in paths.values()]
        rows = [[name, *(number(size, 4) for size in own)] for name, own in zip(names, sizes, strict=True)]
    else:
        yield Paragraph("Without infection, the population stays constant:")
        header, rows = ["Size"], [[name, number(x[0])] for name, x in zip(names, paths.values(), strict=True)]
    yield from shortened(Table(["", *header], rows, "l" + "r" * len(header)), 2 * MOST_LISTED)
