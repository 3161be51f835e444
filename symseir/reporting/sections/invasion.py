"""Invasion numbers, and what they mean for exclusion or coexistence."""

import re
from collections.abc import Iterator, Mapping

from symseir.analysis.results import Equilibrium, Invasions
from symseir.errors import RunError
from symseir.model.members import family_of
from symseir.reporting.document import Block, Formulas, Paragraph, Part, aside, counted, equation, series
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.equilibria import titled
from symseir.reporting.sections.formulas import by_family, sides
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import Atom, Scripts
from symseir.typeset.expressions import Typesetter
from symseir.typeset.symbols import R0

_MOST_NUMBERS = 12
_MEANING = (
    "An invasion number is the number of cases that one case of an absent infection causes, when it is brought into "
    "a population at an equilibrium. It is the spectral radius of the next-generation matrix of that infection there."
)


def section(subject: Subject) -> Iterator[Block]:
    if isinstance(subject.outcome, RunError) or (result := subject.outcome.invasion) is None:
        return
    if result.numbers and subject.is_report:
        yield Paragraph(_MEANING)
    yield from numbers(result, subject.glossary, titled(subject.analysis.equilibria))
    yield from subject.notes(result.notes)


def numbers(result: Invasions, glossary: Glossary, points: Mapping[str, Equilibrium] | None = None) -> Iterator[Block]:
    """`points` are the equilibria by their titles in the table."""
    typeset = glossary.typeset
    symbol = Atom("word", "R_inv") if typeset.is_plain else Scripts(R0.base, Atom("word", "inv"))
    for found in result.numbers[:_MOST_NUMBERS]:
        title = "".join(f" ({name})" for name, point in (points or {}).items() if point is found.equilibrium)
        place: list[Part] = ["the equilibrium with ", *series(by_family(found.resident, typeset), 6)]
        invader = series(by_family(found.invader, typeset), 6)
        yield Paragraph(
            ["For ", *invader, " at ", *(place if found.resident else ["a disease-free state"]), f"{title}:"]
        )
        yield Formulas([equation(symbol, *sides(typeset, found.formula, found.value))])
        yield from glossary.where(found.where, [found.formula])
        yield Paragraph(found.meaning)
    if len(result) > _MOST_NUMBERS:
        yield aside(f"And {counted(len(result) - _MOST_NUMBERS, 'more number')}")
    if any(family_of(symbol).rstrip("_").endswith("_eq") for found in result for symbol in found.where):
        yield aside("A name that ends in eq is the size of that compartment at the equilibrium")
    yield from outcomes(result, typeset)


def outcomes(result: Invasions, typeset: Typesetter) -> Iterator[Paragraph]:
    """The sentences, with the compartments as symbols."""
    names = sorted({name for found in result for name in found.invader} - {"a"}, key=len, reverse=True)
    pattern = re.compile(rf"(?<=[ (])({'|'.join(map(re.escape, names)) or '$^'})(?=[ ,.)])")
    for outcome in result.outcomes[:_MOST_NUMBERS]:
        yield Paragraph([typeset(piece) if i % 2 else piece for i, piece in enumerate(pattern.split(outcome))])
