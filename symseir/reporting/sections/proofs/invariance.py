"""The written proofs of positivity and boundedness."""

from collections.abc import Iterable, Iterator, Mapping

from sympy import Expr

from symseir.proofs.certificates import Boundedness, Positivity
from symseir.proofs.checker.invariance import Faces, Region
from symseir.reporting.document import Block, Paragraph
from symseir.reporting.sections.proofs.notation import AT_LEAST, AT_MOST, ZERO, Notation
from symseir.typeset.boxes import EQUALS, Atom, Box

_UNIQUE = "The rates are locally Lipschitz wherever they are defined, so the region is invariant by Nagumo's theorem."
_NOT_UNIQUE = (
    "A rate is not smooth, so solutions may not be unique. Outside the region, we give the rates the values that they "
    "have on its boundary. Then nothing that is negative can decrease, so nothing becomes negative."
)
_COMPARISON = (
    "By comparison with the linear equation on the right, a total cannot rise above its gain divided by its rate of "
    "loss, and a total that starts above that bound approaches it or falls below it."
)


def positivity(notation: Notation, certificate: Positivity, faces: Faces) -> Iterator[Block]:
    domain = notation.domain(certificate)
    yield notation.say("Theorem. A solution that starts where {d} stays there for as long as it exists.", d=domain)
    yield Paragraph("Proof. On each face of this region, the derivative does not point outwards:")
    yield from _faces(notation, faces, faces.slopes)
    events = " Each event takes the region into itself, and keeps the parameters within their ranges."
    yield Paragraph((_UNIQUE if faces.smooth else _NOT_UNIQUE) + events * bool(notation.model.events))


def _faces(notation: Notation, faces: Faces, quantities: Iterable[Expr]) -> Iterator[Block]:
    lines = []
    for quantity in quantities:
        slope = notation.short(faces.slopes[quantity])
        sign = () if slope == 0 else (AT_LEAST, ZERO)
        face = (Atom("text", " where "), quantity, EQUALS, ZERO)
        lines.append((notation.derivative(quantity), EQUALS, slope, *sign, *face))
    yield from notation.display(lines)


def boundedness(notation: Notation, certificate: Boundedness, region: Region) -> Iterator[Block]:
    equations, bounds = notation.equations, certificate.bounds
    domain, sinks = notation.domain(certificate), notation.sinks(region.largest)
    if not bounds:
        yield notation.say("Theorem. The region where {d} is bounded and positively invariant.{s}", d=domain, s=sinks)
    else:
        yield notation.say(
            "Theorem. Every solution that starts where {d} is bounded. The part of that region with", d=domain
        )
        yield from notation.display((bound.total, AT_MOST, bound.limit) for bound in bounds)
        attracts = ", and it attracts these solutions" * all(bound.rate != 0 for bound in bounds)
        yield notation.say("is positively invariant{a}.{free}{sinks}", a=attracts, free=notation.amounts(), sinks=sinks)
    if certificate.capacities:
        yield Paragraph("Proof. No capacity can be exceeded, because")
        yield from _faces(notation, region.faces, certificate.capacities)
    if not bounds:
        return
    yield Paragraph("Proof. " * (not certificate.capacities) + "The equations give")
    lines: list[tuple[Box | Expr, ...]] = []
    for total, gain, _, rate, square, _ in bounds:
        slope, linear = notation.short(equations.slope(total)), gain - rate * total
        if square != 0:
            rest = notation.short(linear - square - equations.slope(total))
            lines.append((notation.derivative(total), EQUALS, linear - square - rest, AT_MOST, linear))
        elif notation.short(slope - linear) == 0:
            lines.append((notation.derivative(total), EQUALS, linear))
        else:
            lines.append((notation.derivative(total), EQUALS, slope, AT_MOST, linear))
    yield from notation.display(lines)
    remarks = {
        "A total whose derivative is not positive stays at or below its initial value.": any(
            b.rate == 0 for b in bounds
        ),
        _COMPARISON: any(bound.rate != 0 for bound in bounds),
        "A gain that depends on other compartments is at most its value at their bounds.": any(
            equations.reads_state(bound.gain) for bound in bounds
        ),
        "No event raises a total.": bool(notation.model.events),
    }
    yield Paragraph(" ".join(remark for remark, applies in remarks.items() if applies))


def stray_terms(notation: Notation, terms: Mapping[str, Expr]) -> Iterator[Block]:
    template = (
        "Likely slip: no other equation balances the term {term} in the equation of {x}. If it moves individuals "
        "between compartments, it should cancel in their total."
    )
    for name, term in terms.items():
        yield Paragraph(notation.words(template, term=term, x=notation(name)), caution=True)
