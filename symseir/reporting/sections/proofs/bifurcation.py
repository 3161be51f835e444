"""The written proof of the direction of the bifurcation at R0 = 1."""

from collections.abc import Iterator

from symseir.proofs.certificates import CentreManifold
from symseir.reporting.document import Block, Paragraph, letter
from symseir.reporting.sections.proofs.notation import GREATER, LESS, ONE, ZERO, Notation
from symseir.typeset.boxes import EQUALS, Atom, Box, Scripts, row

_CLAIMS = {
    "forward": "is always forward.{sinks}",
    "backward": "is always backward.{sinks}",
    "degenerate": "has {zero}, so terms of higher order decide its direction.{sinks}",
    "either": "is backward if",
}
_ENDINGS = {
    "forward": "Here {b} and {negative}, so a stable endemic state branches off above the threshold.",
    "backward": "Here {b} and {positive}, so an unstable endemic state branches off below the threshold.",
    "degenerate": "Here {b} and {zero}.",
    "either": "Here {b}, so the bifurcation is backward if {positive} and forward if {negative}.",
}
_PERRON = (
    "Proof. {pivots}The block of {growth} for {block} is irreducible, and has no negative entry off its diagonal. By "
    "the theorem of Perron and Frobenius, its eigenvalue 0 at {at} is simple and has positive eigenvectors. So the "
    "Jacobian at the disease-free state has right and left null vectors {w} and {v}, in which {entries} are positive. "
    "We do not need formulas for these."
)
_ADDED = " To the equation for each susceptible class, we add those for the infected classes of its population."


def centre_manifold(notation: Notation, certificate: CentreManifold, direction: str) -> Iterator[Block]:
    threshold, critical, perron = certificate.threshold, certificate.critical, certificate.perron
    a: Box = letter("a")
    b: Box = letter("b")
    if {"a", "b"} & notation.typeset.declared.shapes.keys():
        a, b = (Scripts(name, Atom("word", "cs")) for name in (a, b))
    parts = {
        "at": row(notation(certificate.parameter), EQUALS, notation(critical)),
        "threshold": row(notation(threshold.r0), EQUALS, ONE),
        "b": row(b, GREATER, ZERO),
        "positive": row(a, GREATER, ZERO),
        "negative": row(a, LESS, ZERO),
        "zero": row(a, EQUALS, ZERO),
        "sinks": notation.sinks(),
    }
    is_simplified = certificate.condition != certificate.a
    claim = (
        _CLAIMS[direction]
        if is_simplified or direction != "either"
        else "is backward if {positive} and forward if {negative}, with the coefficient that is given below.{sinks}"
    )
    opening = (
        "If {threshold} at a value {at}, the bifurcation there "
        if perron
        else "The bifurcation at {at}, where {threshold}, "
    )
    yield notation.say("Theorem. " + opening + claim, **parts)
    if is_simplified:
        condition = notation.theorem.formulas["backward_if"]
        yield from notation.display([(condition.lhs, GREATER if condition.rel_op == ">" else LESS, condition.rhs)])
        yield notation.say("and forward if the inequality is reversed.{sinks}", **parts)
    vectors = {"w": notation.bold("w"), "v": notation.bold("v"), "pivots": notation.pivots(threshold)}
    if perron:
        others = [entry for v in (certificate.right, certificate.left) for x, entry in v.items() if x not in perron]
        rest = " The other entries are 0" + (", except that" if any(entry != 0 for entry in others) else ".")
        yield notation.say(
            _PERRON + _ADDED * bool(certificate.added) + rest * bool(others),
            block=notation.listed(perron),
            entries=notation.listed(vector[x] for vector in (certificate.right, certificate.left) for x in perron),
            **vectors,
            **parts,
        )
    else:
        is_named = critical in notation.names
        template = "Proof. {pivots}The Jacobian at the disease-free state is singular at {at}"
        yield notation.say(template + (", where" if is_named else "."), **vectors, **parts)
        yield from notation.display([(critical, EQUALS, notation.names[critical])] if is_named else [])
        template = "The entries of its right and left null vectors {w} and {v} are 0, except that"
        yield notation.say(template, **vectors)
    given = {*threshold.state.values(), *threshold.V, critical}
    yield from notation.display(
        (entry, EQUALS, notation.names[entry])
        if entry in notation.names and entry not in given and entry.name.startswith(f"{name}_")
        else (notation.entry(name, x), EQUALS, entry)
        for name, vector in (("w", certificate.right), ("v", certificate.left))
        for x, entry in vector.items()
        if entry != 0 and x not in perron
    )
    yield notation.say(
        "Both are positive on an irreducible block of {growth}, so 0 is the simple Perron root of that block. "
        * (not perron)
        + "Every other block of the Jacobian is stable. The coefficients in Theorem 4.1 of Castillo-Chavez and "
        "Song (2004) are"
    )
    yield from notation.display([(a, EQUALS, certificate.a), (b, EQUALS, certificate.b)])
    if direction in ("forward", "backward"):
        yield notation.say("To see the sign of {a}, put in the null vectors and multiply out.", a=a)
    yield notation.say(_ENDINGS[direction], **parts)
    if is_simplified:
        yield Paragraph("Putting in the null vectors and cancelling positive factors gives the condition above.")
