"""The written proofs that the endemic state is stable."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import size
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.proofs.certificates import EndemicGlobal, EndemicLocal, Quadratic, Volterra
from symseir.proofs.checker.disease_free import Attractor
from symseir.proofs.checker.lyapunov import Descent, balance, elasticity
from symseir.proofs.checker.quadratic import QuadraticForm
from symseir.proofs.finders.routh_hurwitz import in_excess, is_plainly_positive
from symseir.reporting.document import Block, Paragraph
from symseir.reporting.sections.proofs.disease_free import limit_sets
from symseir.reporting.sections.proofs.notation import AT_LEAST, AT_MOST, GREATER, ONE, ZERO, Notation, product
from symseir.typeset.boxes import EQUALS, MINUS, PLUS, Box, Fenced, joined, row
from symseir.typeset.expressions import raised

_LONGEST = 70  # operations in a Hurwitz determinant that is shown multiplied out
_PERSISTENCE = (
    "The matrix {growth} is irreducible and unstable, and the disease-free state attracts every solution without "
    "infection. So infection is uniformly persistent, and there is an equilibrium with infection (Zhao 2003, Section "
    "1.3). Infection gives every empty compartment a positive inflow, one after another. So that equilibrium is "
    "positive, and so is the limit set of a solution with infection."
)


def routh_hurwitz(
    notation: Notation, certificate: EndemicLocal, steps: Mapping[tuple[Symbol, ...], list[Expr]]
) -> Iterator[Block]:
    threshold, z = certificate.threshold, notation.fresh("z", "lambda", "s", "zeta")
    yield notation.say("Theorem. If {above}, the endemic state")
    yield from notation.display((x, EQUALS, value) for x, value in certificate.state.items())
    among = notation.levels(", among the states with ", threshold.conserved)
    yield notation.say("is positive and locally asymptotically stable{among}.{s}", among=among, s=notation.sinks())
    factors = [
        joined([notation(c * z**power) for power, c in reversed(list(enumerate((1, *own)[::-1])))], PLUS)
        for own in certificate.polynomials.values()
    ]
    whole = product(*map(Fenced, factors)) if factors[1:] else factors[0]
    coefficients = [c for own in certificate.polynomials.values() for c in own]
    yield notation.say(
        "Proof. {p}The characteristic polynomial of the Jacobian at this state is", p=notation.pivots(threshold)
    )
    yield from notation.display([(whole,)], coefficients)
    determinants = [c for block, conditions in steps.items() for c in conditions[len(block) :]]
    if assumed := [c for c in (*coefficients, *determinants) if c in certificate.assuming]:
        yield notation.say("By assumption, {c}.", c=notation.listed(row(notation(c), GREATER, ZERO) for c in assumed))
    lines = [(c, *_multiplied_out(notation, certificate, c), GREATER, ZERO) for c in determinants if c not in assumed]
    yield notation.say(
        "{every} {other}coefficient is positive for {above}{end}",
        every="Under these conditions, every" if certificate.assuming else "Every",
        other="other " * any(c in assumed for c in coefficients),
        end=", and the Hurwitz determinants are too:" if lines else ".",
    )
    yield from notation.display(lines)
    if any(EQUALS not in line for line in lines):
        yield Paragraph(
            "To see the sign of a determinant, multiply it out, and write each inequality among the hypotheses as an "
            "equation with a new positive unknown. All its terms are then positive."
        )
    yield Paragraph(
        "By the criterion of Routh and Hurwitz, in the form of Liénard and Chipart, every eigenvalue has a negative "
        "real part."
    )


def _multiplied_out(notation: Notation, certificate: EndemicLocal, determinant: Expr) -> tuple[Box | Expr, ...]:
    kept = [name for name in certificate.where if name not in determinant.free_symbols]
    with suppress(NoClosedForm):
        form = in_excess(notation.work, certificate.threshold, notation.work.written_out(determinant, kept))
        if size(form) <= _LONGEST and is_plainly_positive(notation.work, certificate.threshold, form):
            return EQUALS, form
    return ()


def _g(notation: Notation, argument: Expr) -> Box:
    name = next((name for name in "ghGH" if name not in notation.typeset.declared.shapes), "g")
    return notation(sympy.Function(name)(argument))


def _times(notation: Notation, coefficient: Expr, *boxes: Box) -> Box:
    return product(*([] if coefficient == 1 else [notation.factor(coefficient)]), *boxes)


def _opening(
    notation: Notation, certificate: EndemicGlobal, attractor: Attractor, name: Symbol, squares: Sequence[Box] = ()
) -> Iterator[Block]:
    """The theorem, the equilibrium and the Lyapunov function."""
    conserved, stars, u = certificate.threshold.conserved, certificate.stars, notation.fresh("u", "y", "xi")
    yield notation.say(
        "Theorem. If {above}, the region where {domain}{levels} holds exactly one positive equilibrium. It is globally "
        "asymptotically stable, and attracts every solution that starts in this region with {core} positive.{sinks}",
        domain=notation.domain(certificate),
        levels=notation.levels(" and ", conserved),
        core=notation.listed(certificate.weights),
        sinks=notation.sinks(),
    )
    yield from limit_sets(notation, certificate, attractor)
    if certificate.limits or not certificate.state:
        yield notation.say(_PERSISTENCE)
    if certificate.state:
        yield Paragraph("Substitution shows that this positive state is an equilibrium:")
        yield from notation.display((stars[x], EQUALS, value) for x, value in certificate.state.items())
    else:
        yield Paragraph("A star marks the value of a compartment at that equilibrium.")
    yield from notation.display(
        (star, EQUALS, notation.typeset(total)) for total, star in notation.starred_totals.items()
    )
    definition = row(_g(notation, u), EQUALS, notation(u), MINUS, ONE, MINUS, notation(sympy.log(u)))
    yield notation.say(
        "Let {g}, which is positive except at {one}. Take", g=definition, one=row(notation(u), EQUALS, ONE)
    )
    logarithms = [(y, y.xreplace(stars), c) for y, c in certificate.logarithms.items()]
    terms = [_times(notation, c, notation.factor(star), _g(notation, y / star)) for y, star, c in logarithms]
    yield from notation.display([(name, EQUALS, joined([*terms, *squares], PLUS))], certificate.logarithms.values())


def _closing(certificate: EndemicGlobal) -> Iterator[Block]:
    if certificate.limits:
        yield Paragraph(
            "This settles the solutions whose totals are at their limits. Every other limit set is compact, invariant "
            "and made of such solutions, so it is the equilibrium too. The totals approach their limits exponentially, "
            "so the equilibrium is stable in those directions as well."
        )


def volterra(notation: Notation, certificate: Volterra, steps: Descent) -> Iterator[Block]:
    stars, name = certificate.stars, notation.fresh("L", "Q", "U", "Lyapunov")
    totals = (*certificate.threshold.conserved, *certificate.limits)
    starred = [total._replace(total=total.total.xreplace(stars), pivot=stars[total.pivot]) for total in totals]

    def ratio(m: Expr) -> Expr:
        return m / m.xreplace(stars)

    yield from _opening(notation, certificate, steps.attractor, name)
    yield Paragraph("At the equilibrium,")
    yield from notation.display((ZERO, EQUALS, balance(certificate.terms, x, stars)) for x in certificate.weights)
    for x, response in certificate.responses.items():
        yield notation.say("The incidence saturates in {x}, so we use the identity", x=x)
        factor = notation.short(1 / elasticity(response, x, stars))
        left, right = (row(ONE, MINUS, notation(1 / ratio(m))) for m in (x, response))
        yield from notation.display([(left, EQUALS, _times(notation, factor, Fenced(right)))])
    parts = [(notation.short(c), _g(notation, ratio(m))) for m, c in steps.means.items()]
    for (m, x), c in steps.saturations.items():
        parts.append((notation.short(c), Fenced(row(_g(notation, ratio(x)), MINUS, _g(notation, ratio(m))))))
    for x, c in steps.restoring.items():
        parts.append((notation.short(notation.short(c, totals), starred) / x, notation((x - stars[x]) ** 2)))
    yield notation.say("With these equations{n}, the derivative along solutions is", n=notation.levels(" and ", totals))
    terms = [piece for coefficient, box in parts for piece in (MINUS, _times(notation, coefficient, box))]
    yield from notation.display([(notation.derivative(name), EQUALS, *terms)], [c for c, _ in parts])
    if steps.means and not steps.saturations:
        yield Paragraph("The logarithms cancel, so this is the inequality of the arithmetic and geometric means.")
    for m, x in steps.saturations:
        template = "The ratio {m} lies between 1 and {x}, so its difference in brackets is not negative."
        yield notation.say(template, m=ratio(m), x=ratio(x))
    fixed = list(dict.fromkeys([*steps.means, *steps.restoring, *(x for _, x in steps.saturations)]))
    text = "No term is positive. They all vanish only where {fixed} {have}."
    if steps.invariance:
        text += (
            " On a solution that stays in this set, {constant} cannot change. The terms of {its} that could still "
            "vary have one sign and one common factor, so that factor has its equilibrium value too."
        )
    yield notation.say(
        text
        + " This leaves only the equilibrium values of {core}. By LaSalle's principle, solutions converge to them, "
        "and {L} shows that they are stable.",
        fixed=notation.listed(m for m in fixed if not (m.is_Pow and m.base in fixed)),
        have="have their equilibrium values" if fixed[1:] else "has its equilibrium value",
        constant=notation.listed(steps.invariance),
        its="each of their equations" if steps.invariance[1:] else "its equation",
        core=notation.listed(certificate.weights),
        L=name,
    )
    if fed := notation.listed(x for x in steps.followers if x in certificate.terms):
        yield notation.say("The same then holds for {x}, with a linear loss and an inflow that converges.", x=fed)
    if pivots := notation.listed(x for x in steps.followers if x not in certificate.terms):
        yield notation.say("The totals then determine {x}.", x=pivots)
    yield from _closing(certificate)


def quadratic(notation: Notation, certificate: Quadratic, steps: QuadraticForm) -> Iterator[Block]:
    name, totals = notation.fresh("L", "Q", "U", "Lyapunov"), (*certificate.threshold.conserved, *certificate.limits)

    def deviation(y: Expr) -> Box:
        return Fenced(row(notation(y), MINUS, notation.factor(y.xreplace(certificate.stars))))

    def pair(y: Expr, z: Expr) -> list[Box]:
        return [raised(deviation(y), notation(sympy.S(2)))] if y == z else [deviation(y), deviation(z)]

    squares = [_times(notation, c / 2 / certificate.denominator, *pair(y, y)) for y, c in certificate.squares.items()]
    yield from _opening(notation, certificate, steps.attractor, name, squares)
    divisor, is_bound = certificate.divisor, bool(certificate.divisor and certificate.squares)
    if divisor:
        yield notation.say("The weight {c} is positive, because {above}.", c=divisor.weight)
    if divisor and is_bound:
        least = row(notation.derivative(divisor.total), AT_LEAST, notation(-divisor.loss * divisor.total))
        yield notation.say("Where the denominator of a square is differentiated, we use {least}.", least=least)
    yield notation.say(
        "We write the equations in {coordinates}, and subtract from each its value at the equilibrium{levels}. "
        "Along solutions we then have",
        coordinates=notation.listed(steps.coordinates),
        levels=notation.levels(", where ", totals),
    )
    terms: list[Box] = []
    for (y, z), entry in steps.matrix.items():
        if steps.coordinates.index(y) <= steps.coordinates.index(z):
            c = notation.short(entry * (1 if y == z else 2))
            sign, c = (PLUS, -c) if c.as_coeff_Mul()[0] < 0 else (MINUS, c)
            terms += [sign, _times(notation, c / certificate.denominator, *pair(y, z))]
    used = [*certificate.squares.values(), *map(notation.short, steps.matrix.values())]
    yield from notation.display([(notation.derivative(name), AT_MOST if is_bound else EQUALS, *terms)], used)
    if any(y != z for y, z in steps.matrix):
        minors = notation.listed(map(notation.short, steps.minors))
        yield notation.say(
            "The matrix of the negative of this quadratic form has the positive leading minors {m}.", m=minors
        )
    yield notation.say(
        "So the derivative is negative except at the equilibrium, and {L} is a strict Lyapunov function.", L=name
    )
    yield from _closing(certificate)
