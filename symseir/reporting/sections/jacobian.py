"""The Jacobian in the model's own terms: definitions keep their names, and groups their indices."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from symseir.analysis.algebra.simplify import collect_terms, size
from symseir.model.calculus import Gradients, IndexedChainRule, KroneckerDelta, written_odes
from symseir.model.model import Model
from symseir.reporting.document import (
    Block,
    Code,
    Formulas,
    Matrix,
    Paragraph,
    equation,
    letter,
    series,
    shortened,
)
from symseir.reporting.sections.formulas import LARGEST_MATRIX
from symseir.reporting.subject import MOST_LISTED, Subject
from symseir.typeset.expressions import applied

_MOST_LINES = 60


def short_jacobian(model: Model) -> list[list[Expr]]:
    """A row and a column for each member."""
    gradients = Gradients(model.compartments)
    for name, meaning in model.definitions.items():
        gradients.define(name, meaning, lambda _, __, slope: collect_terms(sympy.Add.make_args(slope)))
    return [list(map(_cancelled, line)) for line in gradients.jacobian(model.flows)]


def _cancelled(entry: Expr) -> Expr:
    """Without terms that cancel, as in f*gamma + (1 - f)*gamma."""
    return min(entry, sympy.expand_mul(entry), key=size) if size(entry) < 40 else entry


def section(subject: Subject) -> Iterator[Block]:
    declared, typeset, count = subject.declared, subject.typeset, subject.size
    grouped = any(quantity.groups for quantity in declared.compartments)
    largest = LARGEST_MATRIX if subject.is_report else MOST_LISTED // 2 if grouped else MOST_LISTED
    most_equations = 2 * largest if subject.is_report else largest
    odes = written_odes(declared) if len(declared.compartments) <= most_equations else None
    if count <= largest and not (grouped and odes and subject.is_report):
        names = list(map(typeset, subject.model.compartments))
        if subject.is_report:
            yield Paragraph(["Rows and columns are in the order ", *series(names), "."])
        yield Matrix("J", names, [list(map(typeset.if_short, line)) for line in short_jacobian(subject.model)])
    elif odes:
        yield from _by_entry(subject, odes)
    else:
        text = f"The Jacobian has {count} rows, too many to print. In Python it is "
        yield Paragraph([text, Code("model.jacobian"), "."], aside=True)


def _by_entry(subject: Subject, odes: dict[Expr, Expr]) -> Iterator[Block]:
    typeset, slope = subject.typeset, IndexedChainRule(subject.declared, odes)
    variables = [slope.variable(form.name) for form in odes]
    entries = {(form, x): entry for form, rate in odes.items() for x in variables if (entry := slope(rate, x)) != 0}
    if not entries:
        yield Paragraph("The Jacobian is zero.")
        return
    yield Paragraph(f"The Jacobian has {subject.size} rows. By row and column, its non-zero entries are")
    lines = [equation(applied(letter("J"), map(typeset, at)), typeset.if_short(x)) for at, x in entries.items()]
    yield from shortened(Formulas(lines), _MOST_LINES)
    brackets = sorted({x for entry in entries.values() for x in entry.atoms(KroneckerDelta)}, key=str)
    if brackets and not typeset.is_plain:
        yield Paragraph(["where ", typeset(brackets[0]), " is 1 if the two members are the same, and 0 if not."])
