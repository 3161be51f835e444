"""The symbols, sentences and displayed lines that all the written proofs share."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import collect_terms, size
from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.model.members import family_of
from symseir.model.model import Model, declaration
from symseir.proofs.certificates import CentreManifold, Positivity, Threshold, Total
from symseir.proofs.checker import matrices
from symseir.proofs.checker.equations import Equations
from symseir.proofs.finders.workspace import Workspace, fewer_signs
from symseir.proofs.results import Theorem
from symseir.proofs.statements import capacity_limit
from symseir.reporting.document import Block, Formulas, Matrix, Paragraph, Part, equation, letter, series, shortened
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import LARGEST_MATRIX, differential
from symseir.typeset.boxes import EQUALS, MINUS, STAR, Atom, Box, Fenced, Row, Scripts, joined, row
from symseir.typeset.expressions import Typesetter, number, raised
from symseir.typeset.symbols import subscripted
from symseir.typeset.text import PlainTypesetter

ZERO, ONE = Atom("number", "0"), Atom("number", "1")
LESS, GREATER, AT_MOST, AT_LEAST = (Atom("operator", sign) for sign in "<>≤≥")
_MOST_LINES = 40
_SECONDS = 5.0  # for shortening formulas. After that they are shown as the checker holds them.
_TESTS = {
    "sums": "has no negative entry off its diagonal, and the sums of its columns are negative",
    "minors": "has no negative entry off its diagonal, and the leading minors of its negative are positive",
    "hurwitz": "meets the conditions of Routh and Hurwitz",
}


def product(*factors: Box) -> Box:
    return Row(factors, product=True)


def inverse(matrix: Box) -> Box:
    return Scripts(matrix, above=row(MINUS, ONE))


class StarTypesetter(Typesetter):
    """Sets the names in `starred`, such as S_star, with a star, and a weight such as c_I1 with its compartment.

    If the model has a parameter d_I, the weight is named d_I_. That gets the superscript (1).
    """

    starred: Mapping[str, str] = {}

    def name(self, name: str) -> Box:
        vector, _, compartment = name.partition("_")
        shapes = self.declared.shapes
        if is_second := compartment not in shapes and compartment.endswith("_"):
            compartment = compartment[:-1]
        if (
            vector in ("c", "d", "v", "w")
            and family_of(compartment) in shapes
            and family_of(name) not in shapes
            and name not in self.starred
        ):
            entry = subscripted(letter(vector), [self.name(compartment)])
            return raised(entry, Fenced(ONE)) if is_second else entry
        return raised(super().name(self.starred[name]), STAR) if name in self.starred else super().name(name)


class Notation:
    """Writes one theorem after another. It changes the form of a formula, and never its value."""

    def __init__(self, model: Model, *, plain: bool) -> None:
        self.model, self.plain = model, plain
        self.typeset = (PlainTypesetter if plain else StarTypesetter)(declaration(model))
        self.glossary = Glossary(self.typeset)
        self.equations = Equations(model, Budget(_SECONDS))
        written = {name: model.expand(name).xreplace(self.equations.fixed) for name in model.definitions}
        self._totals = {v: name for name, v in written.items() if v.is_Add and self.equations.reads_state(v)}
        self._defined = self._totals

    def start(self, theorem: Theorem) -> None:
        certificate = theorem.certificate
        self.theorem, self.work = theorem, Workspace(self.equations)
        self.threshold: Any = getattr(certificate, "threshold", None)
        stars = dict(getattr(certificate, "stars", {}))
        self.names = dict(certificate.where if certificate else theorem.where)
        formulas = [*theorem.region, *self.names.values(), *(self.threshold.state.values() if self.threshold else ())]
        known = {*self.model.parameters, *self.model.compartments, *self.names, *stars.values()}
        self._free = sorted(set().union(*(formula.free_symbols for formula in formulas)) - known, key=str)
        self.work.words.taken |= set(map(family_of, (*theorem.where, *self._free, *stars.values())))
        for name, meaning in self.names.items():
            self.work.words.define(name, meaning)
        if self.threshold:
            self.work.prefer_above_threshold(self.threshold.r0)
        self.starred_totals = {}
        for total in (*getattr(certificate, "logarithms", ()), *getattr(certificate, "squares", ())):
            if name := self._totals.get(total):
                stars[name] = self.starred_totals[total.xreplace(stars)] = self.work.name_after(
                    name, "{}_star", "{}_end"
                )
        self._defined = self._totals | self.starred_totals
        if isinstance(certificate, CentreManifold) and (certificate.perron or certificate.critical in self.names):
            stars[certificate.parameter] = certificate.critical
        if isinstance(self.typeset, StarTypesetter):
            self.typeset.starred = {star.name: x.name for x, star in stars.items()}

    def __call__(self, expression: Any) -> Box:
        """With the model's own names for its totals."""
        if isinstance(expression, str):
            return self.typeset(expression)
        if not isinstance(expression, sympy.Basic):
            return expression
        if expression.is_Relational:
            sign = {"==": EQUALS, "<": LESS, ">": GREATER, "<=": AT_MOST, ">=": AT_LEAST}[expression.rel_op]
            return row(self(expression.lhs), sign, self(expression.rhs))
        folded = expression.xreplace(self._defined)
        return self.typeset.if_short(folded) if self.plain else self.typeset(folded)

    def factor(self, expression: Expr) -> Box:
        """In brackets if it is shown as a sum."""
        return Fenced(self(expression)) if expression.xreplace(self._defined).is_Add else self(expression)

    def words(self, template: str, **values: Any) -> list[Part]:
        """The template with its fields filled in. A field takes words, mathematics or a list of both."""
        F, V = self.bold("F"), self.bold("V")
        values = {"F": F, "V": V, "growth": row(F, MINUS, V), **values}
        if self.threshold:
            r0 = self(self.threshold.r0)
            values |= {"R0": r0, "below": row(r0, LESS, ONE), "above": row(r0, GREATER, ONE)}
        found: list[Part] = []
        for i, piece in enumerate(re.split(r"\{(\w+)\}", template)):
            value = values[piece] if i % 2 else piece
            found += value if isinstance(value, list) else [value if isinstance(value, str) else self(value)]
        return [part for part in found if part != ""]

    def say(self, template: str, **values: Any) -> Paragraph:
        return Paragraph(self.words(template, **values))

    def listed(self, expressions: Iterable[Any]) -> list[Part]:
        return series(map(self, expressions), _MOST_LINES)

    def vector(self, entries: Iterable[Expr]) -> Box:
        return Fenced(joined(list(map(self, entries))))

    def bold(self, name: str) -> Atom:
        """A matrix or vector. A terminal has no bold letters, so there its name must differ from the model's names."""
        while self.plain and name in self.typeset.declared.shapes:
            name += "_" if "_" in name else "_matrix" if name.isupper() else "_vector"
        return Atom("bold", name)

    def entry(self, vector: str, x: Symbol) -> Box:
        """The entry of a vector for one compartment."""
        if family_of(f"{vector}_{x.name}") in self.typeset.declared.shapes:
            return Row((self.bold(vector), Fenced(self(x))))
        return self(f"{vector}_{x.name}") if self.plain else subscripted(letter(vector), [self(x)])

    def fresh(self, *choices: str) -> Symbol:
        return self.work.words.fresh(*choices)

    def short(self, expression: Expr, totals: Sequence[Total] = ()) -> Expr:
        """The shortest form that was found, where the `totals` are at their levels."""
        changes = [
            {},
            {total: level for total, level, _ in totals},
            {level: total for total, level, _ in totals if level.is_Symbol},
            {pivot: level - total + pivot for total, level, pivot in totals},
        ]
        forms = [expression]
        with suppress(NoClosedForm, ZeroDivisionError):
            for form in dict.fromkeys(expression.xreplace(change) for change in changes):
                forms.append(self.work.short(form, [self.threshold.r0] if self.threshold else []))
                if self.equations.reads_state(form):
                    for whole in (form, forms[-1]):
                        terms = [self.work.short(c) * m for m, c in self.work.terms(whole).items()]
                        forms.append(collect_terms(terms))
        return fewer_signs(min(forms, key=lambda form: size(form.xreplace(self._defined))))

    def derivative(self, quantity: Any) -> Box:
        is_sum = isinstance(quantity, Expr) and not quantity.xreplace(self._defined).is_Symbol
        return differential(Fenced(self(quantity)) if is_sum else self(quantity), letter("t"))

    def display(self, lines: Iterable[Sequence[Any]], used: Iterable[Expr] = ()) -> Iterator[Block]:
        """Lines of formulas and signs, and then the meanings of the names in them that have not been given yet."""
        lines, shown = list(lines), []
        for line in lines:
            left, *rest = line if line[1:] else (Atom("text", ""), *line)
            is_equation = len(rest) == 2 and rest[0] == EQUALS
            shown.append(equation(self(left), self(rest[1])) if is_equation else (self(left), row(*map(self, rest))))
            if is_equation and isinstance(left, Symbol) and left in self.names:
                self.glossary.knows(self(left), self.names[left])
        if shown:
            yield from shortened(Formulas(shown), _MOST_LINES)
        yield from self.glossary.where(self.names, [*used, *(part for line in lines for part in line)])

    def matrix(self, name: str, entries: matrices.Matrix, labels: Sequence[Expr]) -> Iterator[Block]:
        """A large matrix is given by the entries that are not 0."""
        cells = {(x, y): self.short(entries[x, y]) for x in labels for y in labels if (x, y) in entries}
        if 1 < len(labels) <= LARGEST_MATRIX:
            rows = [[self(cells.get((x, y), sympy.S.Zero)) for y in labels] for x in labels]
            yield Matrix(self.bold(name).text, [self(x) for x in labels], rows)
            yield from self.display([], cells.values())
        else:
            symbol = self.bold(name)
            places = {pair: subscripted(symbol, list(map(self, pair))) if labels[1:] else symbol for pair in cells}
            yield from self.display(
                [(places[pair], EQUALS, cell) for pair, cell in cells.items()] or [(symbol, EQUALS, ZERO)]
            )

    def stability(self, name: Box, blocks: Sequence[matrices.StableBlock]) -> Iterator[Block]:
        """Why the eigenvalues of a matrix have negative real parts."""
        singles = [self.short(-block.quantities[0]) for block in blocks if len(block.names) == 1]
        if singles:
            values = self.listed(dict.fromkeys(singles))
            yield self.say(
                "The diagonal blocks of {m} with one row hold {values}, which {are} negative."
                if len(singles) < len(blocks)
                else "The eigenvalues of {m} are on its diagonal, and {values} {are} negative.",
                m=name,
                values=values,
                are="are" if values[1:] else "is",
            )
            yield from self.display([], singles)
        for block in (block for block in blocks if len(block.names) > 1):
            test, names = _TESTS[block.test], self.listed(block.names)
            yield self.say(
                "The diagonal block of {m} for {names} is stable, because it {test}:", m=name, names=names, test=test
            )
            sign, relation = (-1, LESS) if block.test == "sums" else (1, GREATER)
            yield from self.display(dict.fromkeys((self.short(sign * q), relation, ZERO) for q in block.quantities))

    def domain(self, certificate: Positivity) -> list[Part]:
        """The states on which a theorem holds, as words that follow "where"."""
        signed = [x for x in self.equations.compartments if x in self.equations.signed]
        found: list[Part] = ["no compartment", *([" but ", *self.listed(signed)] if signed else []), " is negative"]
        limits = [capacity_limit(self.equations, capacity) for capacity in certificate.capacities]
        return [*found, " and ", *self.listed(limits)] if limits else found

    def levels(self, lead: str, totals: Sequence[Total]) -> list[Part]:
        """The lead and then N = N0 for each total, or nothing if there are no totals."""
        equalities = [row(self(total), EQUALS, self(level)) for total, level, _ in totals]
        return [lead, *series(equalities)] if totals else []

    def pivots(self, threshold: Threshold) -> list[Part]:
        pivots = self.listed(total.pivot for total in threshold.conserved)
        return self.words("We eliminate {pivots} by the conservation of the total. ", pivots=pivots) if pivots else []

    def sinks(self, covered: Iterable[Symbol] = ()) -> list[Part]:
        left_out = self.listed(x for x in self.equations.compartments if x not in {*self.equations.active, *covered})
        return (
            self.words(" The theorem leaves out {x}, on which no other compartment depends.", x=left_out)
            if left_out
            else []
        )

    def amounts(self) -> list[Part]:
        """The sentences about the constants that are free, such as a conserved total."""
        values = self.theorem.where
        own = series(row(self(name), EQUALS, number(float(values[name]))) for name in self._free if name in values)
        template = " This holds for any positive {names}." + " The model's initial state has {own}." * bool(own)
        return self.words(template, names=self.listed(self._free), own=own) if self._free else []
