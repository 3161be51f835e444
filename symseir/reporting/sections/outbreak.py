"""The initial growth rate, the herd-immunity threshold and the final size."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from symseir.analysis.results import FinalSize, GrowthRate, HerdImmunity
from symseir.reporting.document import Block, Items, Paragraph, Part, Text
from symseir.reporting.sections.formulas import sides
from symseir.reporting.sections.infection import F, V
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import EQUALS, MINUS, Box, flattened, joined, row
from symseir.typeset.expressions import Typesetter, number

_LONGEST, _LONGEST_PLAIN = 25, 10  # operations in the formula of a growth rate that also has a value


def section(subject: Subject) -> Iterator[Block]:
    analysis, typeset = subject.analysis, subject.typeset
    growth, immunity, end = analysis.growth_rate, analysis.herd_immunity, analysis.final_size
    lines = [
        *(growth_rate(growth, typeset) if growth else ()),
        *(herd_immunity(immunity, typeset) if immunity else ()),
        *(final_size(end) if end else ()),
    ]
    if lines and subject.is_report:
        meaning = ". The herd-immunity threshold is the fraction of the susceptible who must be made immune."
        yield Paragraph(["The initial growth rate is the leading eigenvalue of ", row(F, MINUS, V), meaning])
    if lines:
        yield Items(lines)
    yield from subject.notes(note for result in (growth, immunity, end) if result for note in result.notes)
    yield from subject.why_not(*("growth_rate", "herd_immunity", "final_size")[: 3 if subject.is_report else 2])


def _equal(typeset: Typesetter, formula: Expr | None, value: float | None) -> Box:
    return flattened(joined(sides(typeset, formula, value), EQUALS))


def growth_rate(result: GrowthRate, typeset: Typesetter) -> Iterator[Text]:
    longest = _LONGEST_PLAIN if typeset.is_plain else _LONGEST
    short = result.formula is not None and (sympy.count_ops(result.formula) < longest or result.value is None)
    if short or result.value is not None:
        yield ["initial growth rate: ", _equal(typeset, result.formula if short else None, result.value)]
    if result.doubling_time is not None:
        yield ["doubling time: ", number(result.doubling_time)]


def herd_immunity(result: HerdImmunity, typeset: Typesetter) -> Iterator[Text]:
    formula = result.formula if result.value != 0 else None
    if formula is not None or result.value is not None:
        yield ["herd-immunity threshold: ", _equal(typeset, formula, result.value)]
    for name, value in result.alone.items() if result.value else ():
        needed: Part = "not enough" if value is None else number(value)
        yield ["immunising only ", typeset(name) if name.isidentifier() else name, ": ", needed]


def final_size(result: FinalSize) -> Iterator[Text]:
    yield ["final size: ", number(result.value), " of the susceptible (", number(result.infections), " infections)"]
