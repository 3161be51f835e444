"""Equilibria and their branches as text for a terminal."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

from sympy import Expr, Symbol

from symseir.analysis.results import Branches, ClosedForm, Equilibrium
from symseir.cli.analysis_layout import LONGEST, Page, equal, figure, formula, items, prose
from symseir.errors import listing
from symseir.model.members import family_of


def equilibria(page: Page) -> Iterator[str]:
    found, number = page.analysis.equilibria, page.analysis.r0
    formulas = number.disease_free if number and number.F is not None else {}
    if number is not None:
        # The closed forms' name for R0 itself needs no gloss.
        page.explained |= {s for s, meaning in found.where.items() if meaning == number.readable} - set(number.where)
        if found.disease_free is not None:
            yield from _point(page, "disease-free", found.disease_free, formulas, number.where)
        elif formulas and not page.compact:
            yield "  disease-free"
            yield from _state(page, {}, formulas, number.where)
    for point in found.other_disease_free:
        yield from _point(page, "also disease-free" if number else "disease-free", point, {}, {})
    for point in found.endemic:
        form = point.closed_form if point.closed_form and point.closed_form.unknown is None else None
        yield from _point(page, "endemic", point, form.state if form else {}, found.where)
        yield from _conditions(page, form) if form else ()
    if not found.endemic and (found.disease_free or found.complete):
        yield "  endemic: none" + " found" * (not found.complete) + " at these values" * bool(found.closed_forms)
    described = [point.closed_form for point in found.endemic]
    for form in found.closed_forms:
        if form.unknown is not None:
            yield from _polynomial(page, form)
        elif form not in described and not page.compact:
            yield "  endemic, at other values" if found.complete else "  endemic"
            yield from _state(page, {}, form.state, found.where)
            yield from _conditions(page, form)
    totals = " with these totals" * bool(page.analysis.conserved_totals or found.tuned_totals)
    if found.continuum:
        yield from prose("The disease-free states form a continuum; R0 is for the one that matches the initial state.")
    if found.complete and found.continuum:
        yield from prose(f"There is no other endemic equilibrium{totals}.") if found.endemic else ()
    elif found.complete:
        yield from prose(f"There is no other non-negative equilibrium{totals}.")
    if found.left_out and (found.endemic or found.closed_forms):
        yield from prose(f"Endemic states leave out what no rate reads: {listing(found.left_out, 6)}.")


def _point(
    page: Page, kind: str, point: Equilibrium, formulas: Mapping[str, Expr], meanings: Mapping[Symbol, Expr]
) -> Iterator[str]:
    yield f"  {kind}: {point.stability}"
    if page.compact:
        members = itertools.groupby(point.state.items(), lambda member: family_of(member[0]))
        yield from items((f"{name} = {figure(sum(value for _, value in own))}" for name, own in members), 4)
        yield "    (summed over the groups)"
    else:
        yield from _state(page, point.state, formulas, meanings)
    if roots := [figure(root) for root in point.eigenvalues if root.imag >= 0]:
        most = 4 if page.compact else 10
        yield from items([f"eigenvalues {roots[0]}", *roots[1:most], *["..."] * (len(roots) > most)], 4)


def _state(
    page: Page, values: Mapping[str, float], formulas: Mapping[str, Expr], meanings: Mapping[Symbol, Expr]
) -> Iterator[str]:
    """A line for each compartment that has a formula, and then the plain numbers together."""
    plain, shown = [], []
    for name in values or formulas:
        own = formulas.get(name)
        if own in meanings and own not in page.explained:
            own = meanings[own]
        if own is None or (values and (own.is_number or len(page.show(own)) > LONGEST)):
            plain.append(f"{name} = {figure(values[name])}")
        elif own.is_number:
            plain.append(f"{name} = {page.show(own)}")
        elif own != Symbol(name):
            shown.append(own)
            yield from formula(equal(name, page.brief(own), figure(values.get(name))), 4)
    yield from items(plain, 4, 60)
    yield from page.where(meanings, shown, 4)


def _conditions(page: Page, form: ClosedForm) -> Iterator[str]:
    text = " and ".join(map(page.show, form.conditions))
    if len(text) <= LONGEST and not page.compact:
        yield from formula(f"exists if {text}" if text else "exists for all positive parameters", 4)
        yield from page.where(page.analysis.equilibria.where, form.conditions, 4)


def _polynomial(page: Page, form: ClosedForm) -> Iterator[str]:
    unknown, degree = str(form.unknown), len(form.coefficients) - 1
    yield from formula(
        f"endemic states have {equal(unknown, page.brief(form.meaning) if form.meaning else '')} at a root of"
    )
    powers = [{0: "", 1: f"*{unknown}"}.get(n, f"*{unknown}**{n}") for n in range(degree, -1, -1)]
    if all(c.is_number for c in form.coefficients):
        terms = [f"{float(c):.6g}{power}" for c, power in zip(form.coefficients, powers, strict=True) if c]
        text = " + ".join(terms).replace("+ -", "- ").removeprefix("1*")
        yield from formula(text if degree <= 8 else f"a polynomial of degree {degree}", 4)
        return
    stem = "c"
    while any(f"{stem}{n}" in page.declared.shapes for n in range(degree + 1)):
        stem += "_"
    yield from formula(" + ".join(f"{stem}{degree - i}{power}" for i, power in enumerate(powers)), 4)
    for i, coefficient in enumerate(form.coefficients):
        yield from formula(f"{stem}{degree - i} = {page.brief(coefficient)}", 4)
    meanings = page.analysis.equilibria.where
    yield from page.where(meanings, form.coefficients, 4)
    if page.detailed and not page.compact and sum(len(page.show(e)) for e in form.state.values()) < 2 * LONGEST:
        yield "  and then, if all of these are positive,"
        yield from _state(page, {}, form.state, meanings)


def branches(along: Branches) -> Iterator[str]:
    for branch in along.branches:
        changes = [i for i in range(1, len(branch.values)) if branch.stable[i] != branch.stable[i - 1]]
        runs = [
            f"{'stable' if branch.stable[a] else 'unstable'} from {branch.values[a]:.5g} to {branch.values[b]:.5g}"
            for a, b in itertools.pairwise([0, *changes, -1])
        ]
        yield from prose(f"{'endemic' if branch.endemic else 'disease-free'}: {', '.join(runs)}", 2, "- ")
    lines = []
    for point in sorted((*along.transcritical_points, *along.folds, *along.hopf_points), key=lambda p: p.value):
        kind = {"hopf": "Hopf point", "fold": "fold"}.get(point.kind, "transcritical point")
        period = f", with period {figure(point.period)}" if point.period else ""
        lines.append(f"{kind} at {along.parameter} = {figure(point.value)}{period}")
    yield from (part for line in dict.fromkeys(lines) for part in prose(line))
    if not along.branches:
        yield "  none"
