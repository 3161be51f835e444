"""Finds the terms of pasted equations that should have cancelled in a population's total."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.model.model import declaration
from symseir.proofs.finders.workspace import Workspace


class Leftover(NamedTuple):
    """`constant` times `product` stands in the equation of `compartment`, and remains in the sum over `members`."""

    compartment: Symbol
    members: tuple[Symbol, ...]
    constant: Expr
    product: Expr

    @property
    def sources(self) -> set[Symbol]:
        """The members that the term is proportional to."""
        return set(self.product.as_numer_denom()[0].free_symbols) & set(self.members)


def stray_terms(work: Workspace, *, is_bounded: bool) -> list[tuple[Symbol, Expr]]:
    """The terms that look like transfers between compartments, and that no other equation balances.

    A gain in proportion to one compartment may well be a birth, so it is named only if the two compartments have a
    death rate in common, or if no bound was proved.
    """
    if not declaration(work.model).equations:
        return []
    facts, compartments = work.equations.facts, set(work.equations.compartments)
    leftovers = list(_leftovers(work))
    uses = Counter(term.constant for term in leftovers)
    gains = [term for term in leftovers if facts.is_positive(term.constant)]
    losses = [term for term in leftovers if facts.is_positive(-term.constant)]
    deaths = {x: {term.constant for term in losses if term.product == x} for x in compartments}
    # In logistic growth, a loss is a gain or a compartment times a compartment.
    crowded = {
        loss.members
        for loss in losses
        if any(loss.product.has(x**2) for x in loss.members)
        or any(
            gain.constant.free_symbols < loss.constant.free_symbols and loss.product / gain.product in compartments
            for gain in gains
        )
    }

    def has_twin(term: Leftover, others: list[Leftover]) -> bool:
        """The same constant stands before another product, as in -gamma*I and +gamma*E."""
        is_rare = uses[term.constant] == uses[-term.constant] == 1
        return is_rare and any(
            o.constant == -term.constant and o.product != term.product and o.compartment != term.compartment
            for o in others
        )

    def is_unbalanced_gain(term: Leftover) -> bool:
        is_contact = len(term.product.as_numer_denom()[0].free_symbols & compartments) > 1
        if is_contact:
            return bool(term.sources - {term.compartment})
        if not is_bounded and any(other[2:] == term[2:] and other != term for other in gains):
            return True  # the same gain in two equations, so one sign is wrong
        is_transfer = term.product != term.compartment and bool(
            deaths[term.compartment] & deaths.get(term.product, set())
        )
        is_suspect = not is_bounded and len(term.members) > 1 and bool(term.sources)
        return uses[term.constant] == 1 and (is_transfer or is_suspect)

    found = [t for t in gains if t.members not in crowded and (has_twin(t, losses) or is_unbalanced_gain(t))]
    found += [t for t in losses if t.members not in crowded and (has_twin(t, gains) or len(t.sources) > 1)]
    return [
        (x, work.words.factored(sympy.Add(*own)))
        for x in work.equations.compartments
        if (own := [term.constant * term.product for term in found if term.compartment == x])
    ]


def _leftovers(work: Workspace) -> Iterator[Leftover]:
    def parts(coefficient: Expr) -> tuple[Expr, ...]:
        return tuple(sympy.Add.make_args(sympy.expand_mul(coefficient)))

    for members in work.populations:
        own = {x: work.terms(work.equations.rates[x]) for x in members}
        for product, coefficient in work.terms(work.equations.slope(sympy.Add(*members))).items():
            holders = [x for x in members if product in own[x] and product != 1]
            for part in parts(coefficient) if holders else ():
                holder = next((x for x in holders if part in parts(own[x][product])), holders[0])
                yield Leftover(holder, members, part, product)
