"""The theorems about a model: a summary, and then each with its proof, its counterexample or its obstacle."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from symseir.analysis.algebra.simplify import size
from symseir.analysis.results import Analysis
from symseir.proofs import certificates
from symseir.proofs._prove import proofs_of
from symseir.proofs.results import Proofs, Theorem
from symseir.reporting.document import Block, Document, Heading, Paragraph, Part, Section, Table, aside, prose, series
from symseir.reporting.sections.proofs import bifurcation, disease_free, endemic, invariance
from symseir.reporting.sections.proofs.notation import LESS, ONE, Notation
from symseir.reporting.subject import MOST_LISTED, Subject
from symseir.typeset.boxes import EQUALS, row
from symseir.typeset.expressions import number

TITLES = {
    "positivity": "Positivity",
    "bounded": "Boundedness",
    "disease_free_local": "Local stability of the disease-free state",
    "disease_free_global": "Global stability of the disease-free state",
    "endemic_local": "Local stability of the endemic state",
    "endemic_global": "Global stability of the endemic state",
    "bifurcation": "Direction of the bifurcation",
}
_WRITERS: dict[type, Callable[[Notation, Any, Any], Iterator[Block]]] = {
    certificates.Positivity: invariance.positivity,
    certificates.Boundedness: invariance.boundedness,
    certificates.DiseaseFreeLocal: disease_free.local_stability,
    certificates.DiseaseFreeGlobal: disease_free.global_stability,
    certificates.EndemicLocal: endemic.routh_hurwitz,
    certificates.Volterra: endemic.volterra,
    certificates.Quadratic: endemic.quadratic,
    certificates.CentreManifold: bifurcation.centre_manifold,
}
_METHOD = (
    "Every identity and sign in the proofs was confirmed in exact arithmetic. A claim that is not proved may be true."
)
_LOWER_CASE = re.compile(r"^(a|another|each|one) ")  # words that begin an obstacle, and could be names elsewhere
_LONGEST = 150  # operations in the coefficients of Routh and Hurwitz, if there is another proof
_SHOWN: dict[type, str] = {
    certificates.SubthresholdState: "and that {below}",
    certificates.UnstableState: "that {above}, and that its Jacobian has an eigenvalue with a positive real part",
}


def section(subject: Subject) -> Iterator[Block]:
    if subject.declared.groups and subject.size > MOST_LISTED:
        yield aside(
            "The proofs take a grouped model member by member, which is too long here. The prove command gives them"
        )
    else:
        known = subject.outcome if isinstance(subject.outcome, Analysis) else None
        yield from blocks(proofs_of(subject.model, subject.options or {}, known))


def blocks(proofs: Proofs) -> Iterator[Block]:
    """For a page."""
    for part in _parts(proofs, plain=False):
        yield from [Heading(part.title)] if part.name != "summary" else []
        yield from part.blocks


def document(proofs: Proofs) -> Document:
    """For a terminal."""
    return Document(proofs.model.name, proofs.model.description, (), list(_parts(proofs, plain=True)))


def _parts(proofs: Proofs, *, plain: bool) -> Iterator[Section]:
    if len({theorem.reason for _, theorem in proofs}) == 1 and not proofs.positivity.proved:
        yield Section("summary", "Summary", [Paragraph(["Nothing is proved. ", *prose(proofs.positivity.reason)])])
        return
    notation = Notation(proofs.model, plain=plain)
    yield Section("summary", "Summary", list(_summary(proofs, notation)))
    for name, theorem in proofs:
        notation.start(theorem)
        written = list(_theorem(name, theorem, proofs, notation))
        if name == "bounded":
            written += invariance.stray_terms(notation, dict(proofs.stray_terms))
        yield Section(name, TITLES[name], written)


def _summary(proofs: Proofs, notation: Notation) -> Iterator[Block]:
    rows = [[TITLES[name], theorem.status + ", with conditions" * bool(theorem.assuming)] for name, theorem in proofs]
    yield Table(["Claim", "Result"], rows, "ll")
    shares = [", with ", *series((row(notation(p), LESS, ONE) for p in proofs.shares), 40)] if proofs.shares else []
    yield Paragraph(["The theorems are for all positive values of the parameters", *shares, ". ", _METHOD])
    yield from map(aside, proofs.notes)


def _theorem(name: str, theorem: Theorem, proofs: Proofs, notation: Notation) -> Iterator[Block]:
    if theorem.status == "not proved":
        sentence = prose(_LOWER_CASE.sub(lambda word: word[0].capitalize(), theorem.reason))
        if theorem.term is not None:
            sentence[-1] = f"{sentence[-1]}".removesuffix(".") + ":"
        yield Paragraph(["Not proved. ", *sentence])
        if theorem.term is not None:
            yield from notation.display([(theorem.term,)])
    elif theorem.status == "false":
        if name == "endemic_global" and theorem.certificate is proofs.endemic_local.certificate:
            yield Paragraph("False, since the endemic state need not even be locally stable.")
        else:
            yield from _counterexample(theorem, notation)
    elif name == "endemic_local" and theorem is proofs.endemic_global:
        yield from _from_lyapunov(theorem, notation)
    elif name == "endemic_local" and _lyapunov_is_shorter(proofs):
        yield from _from_lyapunov(theorem, notation)
        yield aside("The criterion of Routh and Hurwitz holds too. Its coefficients are long, and --json gives them")
    else:
        yield from _conditions(theorem, notation)
        yield from _WRITERS[type(theorem.certificate)](notation, theorem.certificate, theorem.steps)


def _lyapunov_is_shorter(proofs: Proofs) -> bool:
    """Whether the global theorem needs no further condition, and nobody could read the coefficients."""
    local, other = proofs.endemic_local, proofs.endemic_global
    return (
        other.proved
        and set(other.assuming) <= set(local.assuming)
        and sum(map(size, local.formulas.values())) > _LONGEST
    )


def _from_lyapunov(theorem: Theorem, notation: Notation) -> Iterator[Block]:
    yield from _conditions(theorem, notation)
    yield notation.say("Theorem. If {above}, the endemic state is locally asymptotically stable.")
    yield Paragraph("Proof. This follows from the Lyapunov function in the next theorem.")


def _conditions(theorem: Theorem, notation: Notation) -> Iterator[Block]:
    """The conditions on the compartments are part of each statement."""
    if conditions := [c for c in theorem.assuming if not notation.equations.reads_state(c)]:
        unmet = " The model's own values do not meet this." * (theorem.met is False)
        yield Paragraph(["Assume that ", *series(map(notation, conditions), len(conditions)), f".{unmet}"])
        if not isinstance(theorem.certificate, certificates.EndemicLocal):  # its proof defines the coefficients
            yield from notation.display([], conditions)


def _counterexample(theorem: Theorem, notation: Notation) -> Iterator[Block]:
    def listed(values: Mapping[str, float], digits: int) -> list[Part]:
        return series((row(notation(name), EQUALS, number(x, digits)) for name, x in values.items()), len(values))

    parts = {
        "reason": prose(theorem.reason),
        "values": listed(theorem.counterexample, 15),
        "state": listed(theorem.state, 6),
    }
    opening = "False. {reason}" + " Take {values}." * bool(theorem.counterexample)
    if isinstance(theorem.certificate, certificates.NegativeRate):
        slope = row(notation.derivative(theorem.certificate.compartment), EQUALS, number(theorem.steps))
        yield notation.say(opening + " At {state}, the model has {slope}.", slope=slope, **parts)
        return
    ending = f" Interval arithmetic proves that it exists, {_SHOWN[type(theorem.certificate)]}."
    yield notation.say(opening + " Then there is an equilibrium at {state}." + ending, **parts)
    if isinstance(conditional := theorem.steps, Theorem):
        notation.start(conditional)
        yield Paragraph("With more conditions, the claim is true.")
        yield from _conditions(conditional, notation)
        yield from _WRITERS[type(conditional.certificate)](notation, conditional.certificate, conditional.steps)


def record(proofs: Proofs) -> dict[str, Any]:
    """The content of `prove --json`."""
    found: dict[str, Any] = {"model": proofs.model.name, "shares": proofs.shares}
    for name, theorem in proofs:
        entry = found[name] = {"proved": theorem.proved, "status": theorem.status, "assuming": theorem.assuming}
        if theorem.region:
            entry["region"] = theorem.region
        if theorem.lyapunov is not None:
            stars = set(getattr(theorem.certificate, "stars", {}).values())
            entry["lyapunov"] = theorem.lyapunov if stars <= theorem.where.keys() else None
        entry |= {key: value for key, value in theorem.formulas.items() if name == "bifurcation"}
        if name == "endemic_local" and theorem.formulas:
            entry["coefficients"] = theorem.formulas
        if not theorem.proved:
            entry |= {"reason": theorem.reason, "term": theorem.term}
        if theorem.status == "false":
            entry["counterexample"] = {"parameters": theorem.counterexample, "state": theorem.state}
        entry["where"] = {symbol: float(v) if v.is_number else v for symbol, v in theorem.where.items()}
    found["bounded"]["stray_terms"] = proofs.stray_terms
    return found | {"notes": proofs.notes}
