"""The infected compartments, the disease-free state, and F, V and K in brief."""

from collections.abc import Iterator, Sequence

from sympy import ImmutableMatrix

from symseir.analysis.results import R0, Analysis
from symseir.errors import listing
from symseir.model.calculus import usual_forms
from symseir.model.members import family_of
from symseir.reporting.document import (
    Block,
    Formulas,
    Items,
    Matrix,
    Paragraph,
    equation,
    letter,
    series,
)
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import LARGEST_MATRIX, by_family, flow_label
from symseir.reporting.subject import MOST_LISTED, Subject
from symseir.typeset.boxes import PLUS, Atom, joined
from symseir.typeset.expressions import Typesetter, applied

F, V, K = (Atom("bold", name) for name in "FVK")


def infected_set(result: R0 | Analysis, typeset: Typesetter) -> Items:
    kinds: dict[tuple[str, ...], list[str]] = {}
    for label in result.new_infections:
        kinds.setdefault(tuple(family_of(end.strip()) for end in label.split("->")), []).append(label)
    forms, flows = usual_forms(typeset.declared.flows), []
    for ends, labels in kinds.items():  # a flow into every member of a grouped compartment is given once
        whole = len(labels) > 2 and len(labels) == max(len(typeset.declared.members(end)) for end in ends if end)
        general = " -> ".join(str(forms.get(end, end)) for end in ends)
        flows += [flow_label(label, typeset) for label in ([general] if whole else labels)]
    most = 8 if typeset.declared.groups else 40
    infected, new = (series(names, most, ", ") or ["none"] for names in (by_family(result.infected, typeset), flows))
    return Items([["infected: ", *infected], ["new infections: ", *new]])


def disease_free(result: R0, glossary: Glossary) -> Iterator[Block]:
    typeset = glossary.typeset
    state = {name: value for name, value in result.disease_free.items() if value != 0}
    if len(state) > LARGEST_MATRIX:
        occupied = series(by_family(state, typeset))
        yield Paragraph(["At the disease-free state, all compartments but ", *occupied, " are empty."])
    elif state:
        yield Paragraph("At the disease-free state, the compartments that are not empty are")
        lines = []
        for name, value in state.items():
            meaning = result.where.get(value, value)
            lines.append(equation(typeset(name), typeset(value), typeset(meaning)))
            glossary.knows(typeset(value), meaning)
        yield Formulas(lines)
        yield from glossary.where(result.where, [result.where.get(x, x) for x in state.values()])


def labelled_matrix(name: str, kinds: Sequence[str], values: ImmutableMatrix, typeset: Typesetter) -> Matrix:
    labels = [joined([typeset(x) for x in kind.split(" + ")], PLUS) for kind in kinds]
    return Matrix(name, labels, [list(map(typeset.if_short, line)) for line in values.tolist()])


def hypotheses(result: R0) -> Iterator[Block]:
    if result.hypotheses:
        failed = ", ".join(hypothesis.name for hypothesis in result.hypotheses if not hypothesis.holds)
        every = f"{result.hypotheses[0].name} to {result.hypotheses[-1].name} hold"
        verdict = f"not all hold ({failed}); the reason is given with R0" if failed else every
        yield Paragraph(f"van den Driessche and Watmough's hypotheses: {verdict}", aside=not failed)


def brief_linearisation(result: R0, subject: Subject) -> Iterator[Block]:
    """F and V, if they are small."""
    if (
        result.F is not None
        and result.V is not None
        and len(result.infected) <= (4 if subject.is_compact else MOST_LISTED)
    ):
        yield labelled_matrix("F", result.infected, result.F, subject.typeset)
        yield labelled_matrix("V", result.infected, result.V, subject.typeset)
        yield from subject.glossary.where(result.where, [result.F, result.V])


def brief_matrix(result: R0, subject: Subject) -> Iterator[Block]:
    """K by its general entry, or whole if it is small."""
    typeset, glossary = subject.typeset, subject.glossary
    if result.entry is not None:
        yield Formulas([equation(applied(letter("K"), map(letter, "ab")), typeset(result.entry))])
        families = set(map(family_of, result.entry.free_symbols))
        yield from glossary.where(result.where, [symbol for symbol in result.where if family_of(symbol) in families])
    elif result.matrix is not None and len(result.types) <= (2 if subject.is_compact else 4):
        yield labelled_matrix("K", result.types, result.matrix, typeset)
        yield from glossary.where(result.where, [result.matrix])
    else:
        yield Paragraph([K, f" has a row and a column for {listing(result.types, 2)}."])
