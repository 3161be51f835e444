"""How R0 depends on each parameter: its elasticity, and the value at which R0 = 1."""

from collections.abc import Iterator, Mapping

import sympy

from symseir import plot
from symseir.analysis.results import Elasticities, Threshold
from symseir.reporting.document import (
    Block,
    Code,
    Formulas,
    Paragraph,
    Picture,
    Spelled,
    Table,
    Text,
    aside,
    equation,
    letter,
    series,
    shortened,
)
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import AT_THRESHOLD, differential, sides
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import Fraction, Row, Scripts
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0

_MOST_ROWS = 60
_LONGEST = 30  # operations in a formula that is printed
_LONGEST_BESIDE_A_NUMBER = 12  # the same in a brief view, where the table already gives the value
_ELASTICITY = letter("Υ")


def section(subject: Subject) -> Iterator[Block]:
    analysis, typeset = subject.analysis, subject.typeset
    result, thresholds = analysis.elasticities, analysis.thresholds
    has_values = bool(result and result.values)
    longest = _LONGEST if subject.is_report else _LONGEST_BESIDE_A_NUMBER if has_values else 4 * _LONGEST
    if result is not None and subject.is_report:
        yield from _meaning(typeset)
        if not has_values:
            yield aside("The model lacks values, so the elasticities are given as formulas only")
        elif any(abs(value) > 1e-12 for value in result.values.values()):
            caption: Text = ["Elasticities of ", R0, ": its change, in per cent, as a parameter grows by one per cent."]
            yield Picture("elasticities", plot.elasticities(result), caption)
    yield from table(result.values if result else {}, thresholds, typeset)
    if result is not None:
        yield from formulas(result, subject.glossary, longest)
        if subject.is_report and (long := [x for x, y in result.formulas.items() if sympy.count_ops(y) > longest]):
            where = Code("ss.elasticities(model).formulas")
            yield Paragraph(["Too long to print, but in ", where, ": ", *series(map(typeset, long)), "."], aside=True)
    short = [x for x in thresholds.values() if x.formula is not None and sympy.count_ops(x.formula) <= longest]
    if lines := [equation(typeset(x.parameter), typeset(x.formula)) for x in short]:
        yield Paragraph([AT_THRESHOLD, " at each of these values:"])
        yield from shortened(Formulas(lines), _MOST_ROWS)
    yield from subject.why_not("elasticities", "thresholds")
    yield from subject.notes(note for note in analysis.notes if note.startswith("Thresholds"))
    yield from subject.notes(result.notes if result else ())


def _meaning(typeset: Typesetter) -> Iterator[Block]:
    p = letter(min("pxuvwz", key=lambda name: name in typeset.declared.shapes))
    words = " is the relative change in "
    yield Paragraph(["The elasticity to a parameter ", p, words, R0, " for a relative change in ", p, ":"])
    yield Formulas([equation(Scripts(_ELASTICITY, p), Row((Fraction(p, R0), differential(R0, p, "∂")), product=True))])


def table(values: Mapping[str, float], thresholds: Mapping[str, Threshold], typeset: Typesetter) -> Iterator[Block]:
    """The strongest parameter comes first."""

    def elasticity(name: str) -> Text:
        if (value := values.get(name)) is None:
            return "–"
        plain = "0" if abs(value) < 1e-12 else f"{value:+.4f}" if abs(value) >= 5e-5 else f"{value:+.0e}"
        return Spelled(number(round(value, 12), 4), plain)

    critical = {name: series(map(number, x.values), 4, " or ") for name, x in thresholds.items() if x.values}
    names = sorted({**values, **critical}, key=lambda name: -round(abs(values.get(name, 0)), 9))
    rows: list[list[Text]] = [[typeset(name), elasticity(name), critical.get(name, "–")] for name in names]
    header: list[Text] = ["Parameter", "Elasticity", ["Value at which ", AT_THRESHOLD]]
    count = 3 if critical else 2
    if rows:
        yield from shortened(Table(header[:count], [cells[:count] for cells in rows], "lrr"[:count]), _MOST_ROWS)
    if any(typeset.declared.shapes.get(name) for name in values):
        yield aside("A grouped parameter is scaled as a whole" + ", so it has no single threshold" * bool(critical))


def formulas(result: Elasticities, glossary: Glossary, longest: int = _LONGEST) -> Iterator[Block]:
    """A formula that is only a number is left out where the table gives that number."""
    typeset = glossary.typeset
    wanted = {name: x for name, x in result.formulas.items() if not (x.is_number and result.values) and x != 0}
    short = {name: x for name, x in wanted.items() if sympy.count_ops(x) <= longest}
    if lines := [equation(Scripts(_ELASTICITY, typeset(name)), typeset(x)) for name, x in short.items()]:
        yield from shortened(Formulas(lines), _MOST_ROWS)
        yield from glossary.where(result.where, short.values())
    if not result.values and (idle := [typeset(name) for name in result.formulas if name not in wanted]):
        yield Paragraph(["The elasticity is 0 for ", *series(idle, 40), "."])


def threshold(result: Threshold, typeset: Typesetter) -> Iterator[Block]:
    if result.formula is None and result.value is None:
        yield Paragraph(["No value of ", typeset(result.parameter), " makes ", AT_THRESHOLD, "."])
    else:
        yield Paragraph([AT_THRESHOLD, " when"])
        yield Formulas([equation(typeset(result.parameter), *sides(typeset, result.formula, result.value))])
