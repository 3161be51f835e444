"""R0, with its cautions, its strains and its routes of transmission."""

from collections.abc import Iterator
from dataclasses import replace

from symseir.analysis import results
from symseir.reporting.document import Block, Formulas, Paragraph, equation, prose, shortened
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import by_family, sides
from symseir.reporting.sections.infection import K, brief_matrix
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import EQUALS, Atom, Box, joined, row
from symseir.typeset.expressions import raised
from symseir.typeset.symbols import R0

_MOST_ROWS, _MOST_NAMES = 24, 4


def section(subject: Subject) -> Iterator[Block]:
    if (result := subject.analysis.r0) is None:
        yield from subject.why_not("r0")
        return
    if subject.is_periodic:  # the other cautions are about equilibria of the frozen rates
        result = replace(result, cautions=result.cautions[:1])
    yield from answer(result, subject.glossary)
    if result.readable is None and len(result.types) > 1 and not subject.is_report:
        yield from brief_matrix(result, subject)
    subject.said.update(result.cautions)
    yield from subject.notes(result.notes)


def cautions(result: results.R0) -> Iterator[Block]:
    return (Paragraph(["Caution: ", *prose(text)], caution=True) for text in result.cautions)


def answer(result: results.R0, glossary: Glossary) -> Iterator[Block]:
    typeset, size = glossary.typeset, len(result.types)
    shown = sides(typeset, result.readable, result.value)
    if result.readable is None and size > 1:
        shown.insert(0, row(Atom("text", f"the spectral radius of the {size} × {size} matrix "), K))
    yield Formulas([equation(R0, *shown or [Atom("text", "unknown")])])
    yield from cautions(result)
    for symbol in (R0, typeset("R0")):
        glossary.knows(symbol, result.readable)
    yield from _strains(result, glossary)
    routes = result.routes if len(result.routes) > 1 else ()
    formulas = [result.readable, *(x.formula for x in result.strains), *(x.formula for x in routes[:_MOST_ROWS])]
    yield from glossary.where(result.where, formulas)
    if routes:
        total = R0 if result.generations == 1 else raised(R0, Atom("number", str(result.generations)))
        yield Paragraph([total, " is the sum of these routes of transmission:"])
        lines = []
        for route in routes:
            through = _names([typeset(name) for name in route.through.split(", ")])
            term = joined(sides(typeset, route.formula, route.value), EQUALS)
            lines.append((row(Atom("text", "through "), through, Atom("text", ":")), row(Atom("text", " "), term)))
        yield from shortened(Formulas(lines), _MOST_ROWS)


def _names(names: list[Box]) -> Box:
    more = [Atom("text", f" and {len(names) - _MOST_NAMES} more")] * (len(names) > _MOST_NAMES)
    return row(joined(names[:_MOST_NAMES]), *more)


def _strains(result: results.R0, glossary: Glossary) -> Iterator[Block]:
    typeset, lines = glossary.typeset, []
    for strain in result.strains:
        if shown := sides(typeset, strain.formula, strain.value):
            symbol, rest = equation(typeset(strain.symbol), *shown)
            names = _names(by_family(strain.infected, typeset))
            lines.append((row(Atom("text", "for "), names, Atom("text", ": "), symbol), rest))
            glossary.knows(symbol, strain.formula)
    if lines:
        yield Paragraph("Each strain, or population that sustains infection alone, has its number:")
        yield from shortened(Formulas(lines), _MOST_ROWS)
