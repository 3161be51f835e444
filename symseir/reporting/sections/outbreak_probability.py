"""The probability of a major outbreak."""

from collections.abc import Iterator

from symseir.analysis.results import OutbreakProbability
from symseir.errors import listing
from symseir.reporting.document import Block, Items, Paragraph, Text, aside
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import sides
from symseir.reporting.subject import MOST_LISTED, Subject
from symseir.typeset.boxes import EQUALS, flattened, joined

_METHOD = (
    "While few are infected, cases act independently, as a multitype branching process at the disease-free state. "
    "A major outbreak is one in which that process never dies out. In a small population it may still end early."
)


def section(subject: Subject) -> Iterator[Block]:
    if (result := subject.analysis.outbreak_probability) is None:
        yield from subject.why_not("outbreak_probability")
        return
    if subject.is_report:
        yield Paragraph(_METHOD)
    yield from probabilities(result, subject.glossary)
    yield from subject.notes(result.notes)


def probabilities(result: OutbreakProbability, glossary: Glossary) -> Iterator[Block]:
    typeset, names = glossary.typeset, list(result.by_type or result.formulas_by_type)
    lines: list[Text] = []
    if shown := sides(typeset, result.readable, result.value):
        cases = listing((f"{n} in {name}" for name, n in result.cases.items()), 4) or "none"
        lines.append([f"from the initial cases ({cases}): ", flattened(joined(shown, EQUALS))])
    for name in names[:MOST_LISTED]:
        shown = sides(typeset, result.formulas_by_type.get(name), result.by_type.get(name))
        lines.append(["from one case in ", typeset(name), ": ", flattened(joined(shown, EQUALS))])
    yield Items(lines)
    others = {symbol: meaning for symbol, meaning in result.where.items() if symbol.name != "R0"}
    yield from glossary.where(others, [result.readable, *result.formulas_by_type.values()])
    if len(names) > MOST_LISTED:
        yield aside(f"The other {len(names) - MOST_LISTED} types are in the JSON of analyze.")
