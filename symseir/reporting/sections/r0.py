"""The parts of a document that give R0 and what follows from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import sympy

from symseir.analysis import results
from symseir.reporting.document import Block, Code, Formulas, Paragraph, Part, Table, Text, aside, series, shortened
from symseir.reporting.sections.formulas import Glossary, by_family, differential, equation, letter
from symseir.reporting.sections.next_generation import F, K, V
from symseir.typeset.boxes import EQUALS, MINUS, Atom, Box, Fenced, Fraction, Row, Scripts, joined, row
from symseir.typeset.expressions import Typesetter, number, raised
from symseir.typeset.symbols import R0

_ONE = Atom("number", "1")
AT_THRESHOLD = row(R0, EQUALS, _ONE)
_MOST_ROWS = 40
_LONGEST_ELASTICITY = 30  # operations


def sides(typeset: Typesetter, formula: Any, value: float | None) -> list[Box]:
    """A formula and its value, as far as they are known."""
    return ([] if formula is None else [typeset(formula)]) + ([] if value is None else [number(value)])


def answer(result: results.R0, glossary: Glossary) -> Iterator[Block]:
    """R0 itself, with its routes or its strains."""
    typeset = glossary.typeset
    radius = [] if result.readable is not None else [Row((letter("ρ"), Fenced(K)), product=True)]
    yield Formulas([equation(R0, *radius, *sides(typeset, result.readable, result.value))])
    glossary.knows(R0, result.readable)
    if radius:
        yield Paragraph([*radius, " is the spectral radius of the next-generation matrix. It has no short formula."])
    strains = [x for x in result.strains if x.formula is not None or x.value is not None]
    if strains:
        yield Paragraph("Each strain, or each part of the population that sustains infection alone, has its number:")
        lines = []
        for strain in strains:
            names = joined(by_family(strain.infected, typeset)[:6])
            left, rest = equation(typeset(strain.symbol), *sides(typeset, strain.formula, strain.value))
            lines.append((left, row(rest, Atom("text", "   in "), names)))
            glossary.knows(left, strain.formula)
        yield from shortened(Formulas(lines), _MOST_ROWS)
    formulas = [result.readable, *(x.formula for x in result.strains), *(x.formula for x in result.routes)]
    yield from glossary.where(result.where, formulas)
    if len(result.routes) > 1:
        total = R0 if result.generations == 1 else raised(R0, Atom("number", str(result.generations)))
        yield Paragraph([total, " is the sum of these routes of transmission:"])
        lines = []
        for route in result.routes:
            through = joined([typeset(name) for name in route.through.split(", ")])
            term = joined(sides(typeset, route.formula, route.value), EQUALS)
            lines.append((row(Atom("text", "through "), through, Atom("text", ":")), row(Atom("text", "  "), term)))
        yield from shortened(Formulas(lines), _MOST_ROWS)


def hypotheses(result: results.R0) -> Iterator[Block]:
    """A line if all hold. One that fails is among the result's notes."""
    if result.hypotheses and all(hypothesis.holds for hypothesis in result.hypotheses):
        first, last = result.hypotheses[0].name, result.hypotheses[-1].name
        yield aside(f"The hypotheses {first} to {last} of van den Driessche and Watmough hold")


def elasticity_table(
    result: results.Elasticities, thresholds: Mapping[str, results.Threshold], typeset: Typesetter
) -> Iterator[Block]:
    critical = {name: series(map(number, x.values)) for name, x in thresholds.items() if x.values}
    rows: list[list[Text]] = [
        [typeset(name), number(round(value, 12), 4), critical.get(name, "–")] for name, value in result.values.items()
    ]
    header: list[Text] = ["Parameter", "Elasticity", ["Value at which ", AT_THRESHOLD]]
    count = 3 if critical else 2
    if rows:
        yield from shortened(Table(header[:count], [cells[:count] for cells in rows], "lrr"[:count]), _MOST_ROWS)
    if any(typeset.declared.shapes.get(name) for name in result.values):
        yield aside("A grouped parameter is scaled as a whole" + ", and has no one value to give" * bool(critical))


def elasticity_formulas(result: results.Elasticities, glossary: Glossary) -> Iterator[Block]:
    typeset = glossary.typeset
    p = letter(min("pxuvwz", key=lambda name: name in typeset.declared.shapes))
    meaning = Row((Fraction(p, R0), differential(R0, p, "∂")), product=True)
    yield Paragraph(
        ["The elasticity to a parameter ", p, " is the relative change in ", R0, " for a relative change in ", p, ":"]
    )
    lines = [equation(Scripts(letter("Υ"), p), meaning)]
    moving = {name: x for name, x in result.formulas.items() if x != 0}
    short = {name: x for name, x in moving.items() if sympy.count_ops(x) <= _LONGEST_ELASTICITY}
    lines += [equation(Scripts(letter("Υ"), typeset(name)), typeset(x)) for name, x in short.items()]
    yield from shortened(Formulas(lines), _MOST_ROWS)
    yield from glossary.where(result.where, short.values())
    if idle := [typeset(name) for name in result.formulas if name not in moving]:
        yield Paragraph(["It is 0 for ", *series(idle), "."])
    if long := [typeset(name) for name in moving if name not in short]:
        where = Code("ss.elasticities(model).formulas")
        yield Paragraph(["Too long to print, but in ", where, ": ", *series(long), "."], aside=True)


def threshold(result: results.Threshold, typeset: Typesetter) -> Iterator[Block]:
    if result.formula is None and result.value is None:
        yield Paragraph(["No value of ", typeset(result.parameter), " makes ", AT_THRESHOLD, "."])
    else:
        yield Paragraph([AT_THRESHOLD, " when"])
        yield Formulas([equation(typeset(result.parameter), *sides(typeset, result.formula, result.value))])


def herd_immunity(result: results.HerdImmunity, typeset: Typesetter) -> Iterator[Block]:
    formula = result.formula if result.value != 0 else None
    if formula is not None or result.value is not None:
        yield Paragraph("The herd-immunity threshold, as a fraction of the susceptible, is")
        yield Formulas([equation(Scripts(letter("p"), Atom("word", "c")), *sides(typeset, formula, result.value))])
    for name, value in result.alone.items():
        needed: list[Part] = ["no fraction is enough"] if value is None else ["it is ", number(value, 4)]
        yield Paragraph(["For ", typeset(name) if name.isidentifier() else name, " alone ", *needed, "."])


def growth_rate(result: results.GrowthRate, typeset: Typesetter) -> Iterator[Block]:
    short = result.formula is not None and (sympy.count_ops(result.formula) < 25 or result.value is None)
    shown = sides(typeset, result.formula if short else None, result.value)
    if shown:
        leading = row(F, MINUS, V)
        yield Paragraph(["The initial growth rate, the leading eigenvalue of ", leading, ", is"])
        yield Formulas([equation(Scripts(letter("r"), Atom("word", "init")), *shown)])
    if result.doubling_time is not None:
        yield Paragraph(["The time in which infection doubles is ", number(result.doubling_time, 4), "."])


def final_size(result: results.FinalSize) -> Iterator[Block]:
    yield Paragraph(
        [
            *("From the initial state, the outbreak causes ", number(result.infections), " infections, and reaches "),
            *(number(100 * result.value, 4), "\N{NO-BREAK SPACE}% of those who were susceptible."),
        ]
    )
