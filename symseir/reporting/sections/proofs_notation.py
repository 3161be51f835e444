"""The symbols and displayed lines that all the written proofs share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import collect_terms, size
from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.model.members import split_member
from symseir.model.model import Model, declaration
from symseir.proofs.certificates import Threshold, Total
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.matrices import Matrix as Entries
from symseir.proofs.checker.matrices import StableBlock
from symseir.proofs.finders.workspace import Workspace
from symseir.proofs.results import Theorem
from symseir.reporting.document import Block, Formulas, Matrix, Paragraph, Part, equation, letter, series, shortened
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import LARGEST_MATRIX, differential
from symseir.typeset.boxes import STAR, Atom, Box, Fenced, row
from symseir.typeset.expressions import Typesetter, number, raised
from symseir.typeset.text import PlainTypesetter

ZERO, ONE = Atom("number", "0"), Atom("number", "1")
LESS, GREATER, AT_MOST, AT_LEAST = (Atom("operator", sign) for sign in "<>≤≥")
_MOST_LINES = 40
_SECONDS = 5.0  # for shortening formulas. After that they are shown as the checker holds them.


class StarTypesetter(Typesetter):
    """Sets the names in `starred`, such as S_star, with a star."""

    starred: Mapping[str, str] = {}

    def name(self, name: str) -> Box:
        return raised(super().name(self.starred[name]), STAR) if name in self.starred else super().name(name)


class Notation:
    """Writes the formulas of one theorem after another. It changes their form, and never their value."""

    def __init__(self, model: Model, *, plain: bool) -> None:
        self.model, self.plain = model, plain
        self.typeset = (PlainTypesetter if plain else StarTypesetter)(declaration(model))
        self.glossary = Glossary(self.typeset)
        self.equations = Equations(model, Budget(_SECONDS))
        written = {name: model.expand(name) for name in model.definitions}
        self._defined = {v: name for name, v in written.items() if v.is_Add and self.equations.reads_state(v)}

    def start(self, theorem: Theorem) -> None:
        self.theorem, self.work = theorem, Workspace(self.equations)
        certificate = theorem.certificate
        self.names = {name: meaning for name, meaning in theorem.where.items() if not meaning.is_number}
        self.names |= {name: meaning for name, meaning in getattr(certificate, "where", {}).items()}
        stars = dict(getattr(certificate, "stars", {}))
        self.work.words.taken |= {split_member(name)[0] for name in (*theorem.where, *stars.values())}
        for name, meaning in getattr(certificate, "where", {}).items():
            self.work.words.define(name, meaning)
        if threshold := getattr(certificate, "threshold", None):
            self.work.words.point[threshold.r0.name] = 1e6  # so that factors are written as R0 - 1
        if (critical := theorem.formulas.get("critical")) in self.names:
            stars[theorem.formulas["parameter"]] = critical
        if isinstance(self.typeset, StarTypesetter):
            self.typeset.starred = {star.name: x.name for x, star in stars.items()}

    def __call__(self, expression: Any) -> Box:
        """With the model's own names for its totals."""
        if not isinstance(expression, sympy.Basic):
            return self.typeset(expression)
        folded = expression if expression.is_Relational else expression.xreplace(self._defined)
        return self.typeset.if_short(folded) if self.plain else self.typeset(folded)

    def fresh(self, *choices: str) -> Symbol:
        return self.work.words.fresh(*choices)

    def short(self, expression: Expr, totals: Iterable[Total] = ()) -> Expr:
        """The shortest form that was found, where the `totals` are at their levels."""
        totals = list(totals)
        changes = [
            {},
            {total: level for total, level, _ in totals},
            {level: total for total, level, _ in totals if level.is_Symbol},
            {pivot: level - total + pivot for total, level, pivot in totals},
        ]
        forms = [expression]
        with suppress(NoClosedForm, ZeroDivisionError):
            for form in dict.fromkeys(expression.xreplace(change) for change in changes):
                forms.append(self.work.short(form, self._r0()))
                if self.equations.reads_state(form):
                    forms.append(collect_terms([c * m for m, c in self.work.terms(forms[-1]).items()]))
        return min(forms, key=lambda form: size(form.xreplace(self._defined)))

    def _r0(self) -> list[Symbol]:
        threshold = getattr(self.theorem.certificate, "threshold", None)
        return [threshold.r0] if threshold else []

    def derivative(self, quantity: Expr | Box) -> Box:
        box = quantity if not isinstance(quantity, Expr) else self(quantity)
        is_sum = isinstance(quantity, Expr) and not quantity.xreplace(self._defined).is_Symbol
        return differential(Fenced(box) if is_sum else box, letter("t"))

    def line(self, left: Box, *rest: Expr | Box) -> tuple[Box, Box]:
        """left = formula, or left followed by these signs and formulas if the first is a sign."""
        boxes = [self(part) if isinstance(part, sympy.Basic) else part for part in rest]
        return equation(left, *boxes) if isinstance(rest[0], sympy.Basic) and len(rest) == 1 else (left, row(*boxes))

    def display(self, lines: Sequence[tuple[Box, Box]], used: Iterable[Any] = ()) -> Iterator[Block]:
        """The lines, and then the meanings of the names in `used` that have not been given yet."""
        if lines:
            yield from shortened(Formulas(lines), _MOST_LINES)
        yield from self.glossary.where(self.names, list(used))

    def values(self, formulas: Mapping[Any, Expr]) -> Iterator[Block]:
        for name, formula in formulas.items():
            if isinstance(name, Symbol) and name in self.names:
                self.glossary.knows(self.typeset(name), self.names[name])
        lines = [self.line(self(x) if isinstance(x, Expr) else x, value) for x, value in formulas.items()]
        yield from self.display(lines, formulas.values())

    def listed(self, expressions: Iterable[Expr]) -> list[Part]:
        return series(map(self, expressions))

    def matrix(self, name: str, entries: Entries, labels: Sequence[Expr]) -> Iterator[Block]:
        if len(labels) <= LARGEST_MATRIX:
            cells = [[self.short(entries.get((x, y), sympy.S.Zero)) for y in labels] for x in labels]
            yield Matrix(name, [self(x) for x in labels], [[self(cell) for cell in line] for line in cells])
            yield from self.display([], [cell for line in cells for cell in line])

    def levels(self, totals: Iterable[Total]) -> list[Part]:
        return series(self(sympy.Eq(total, level, evaluate=False)) for total, level, _ in totals)

    def r0(self, threshold: Threshold, sign: Box) -> Box:
        return row(self(threshold.r0), sign, ONE)

    def sinks(self) -> list[Part]:
        left_out = [x for x in self.equations.compartments if x not in self.equations.active]
        if not left_out:
            return []
        return [" The theorem leaves out ", *self.listed(left_out), ", which no other compartment depends on."]

    def amounts(self) -> list[Part]:
        """The sentence that says which constants are free."""
        free = {name: value for name, value in self.theorem.where.items() if name not in self.names}
        free = {
            name: value
            for name, value in free.items()
            if name not in getattr(self.theorem.certificate, "stars", {}).values()
        }
        if not free:
            return []
        own = series(row(self(name), Atom("operator", "="), number(float(value))) for name, value in free.items())
        return [" This holds for any positive ", *self.listed(free), ". The model's initial state has ", *own, "."]

    def stability(self, name: Box, blocks: Sequence[StableBlock]) -> Iterator[Block]:
        """Why the eigenvalues of a matrix have negative real parts."""
        singles = [self.short(-block.quantities[0]) for block in blocks if len(block.names) == 1]
        if singles:
            which = "The eigenvalues" if len(singles) == len(blocks) else "Some of the eigenvalues"
            verb = "are" if len(set(singles)) > 1 else "all equal" if len(singles) > 1 else "is"
            which = "The eigenvalue" if len(blocks) == 1 else which
            yield Paragraph(
                [
                    f"{which} of ",
                    name,
                    f" can be read from its diagonal, and {verb} ",
                    *self.listed(dict.fromkeys(singles)),
                    ".",
                ]
            )
            yield from self.display([], singles)
        tests = {
            "sums": "has no negative entry off its diagonal, and the sums of its columns are negative",
            "minors": "has no negative entry off its diagonal, and the leading minors of its negative are positive",
            "hurwitz": "meets the conditions of Routh and Hurwitz",
        }
        for block in (block for block in blocks if len(block.names) > 1):
            yield Paragraph(
                [
                    "The diagonal block of ",
                    name,
                    " for ",
                    *self.listed(block.names),
                    f" is stable, because it {tests[block.test]}:",
                ]
            )
            is_sum = block.test == "sums"
            shown = [self.short(-quantity if is_sum else quantity) for quantity in block.quantities]
            yield from self.display([(self(q), row(LESS if is_sum else GREATER, ZERO)) for q in shown], shown)
