"""The document about a model: its sections, in order, and the views that show each."""

from collections.abc import Callable, Iterable

from symseir.errors import SymseirError, collecting_warnings
from symseir.progress import set_stage
from symseir.reporting.document import Block, Document, Paragraph, Section, aside, counted, prose
from symseir.reporting.sections import (
    bifurcation,
    elasticities,
    equilibria,
    figures,
    invasion,
    jacobian,
    model,
    next_generation,
    outbreak,
    outbreak_probability,
    periodic,
    r0,
    summary,
    verification,
)
from symseir.reporting.subject import Subject, View
lazy from symseir.reporting.sections import proofs

REPORT, NOTEBOOK, ANALYZE, BUILD = View
Writer = Callable[[Subject], Iterable[Block]]


def _proofs(subject: Subject) -> Iterable[Block]:
    return proofs.section(subject)


# The name of a section is its anchor in the page.
SECTIONS: list[tuple[str, str, Writer, View]] = [
    ("flows", "Flow diagram", figures.diagram, REPORT),
    ("parameters", "Parameters and initial values", model.values_section, REPORT),
    ("equations", "Equations", model.equations_section, REPORT | ANALYZE | BUILD),
    ("jacobian", "Jacobian", jacobian.section, REPORT | ANALYZE | BUILD),
    ("totals", "Conserved totals", equilibria.totals_section, REPORT | ANALYZE | BUILD),
    ("periodic", "Periodic reproduction number", periodic.section, REPORT | NOTEBOOK | ANALYZE | BUILD),
    ("infection", "Infection", next_generation.section, REPORT | NOTEBOOK | ANALYZE),
    ("r0", "Basic reproduction number", r0.section, REPORT | NOTEBOOK | ANALYZE | BUILD),
    ("equilibria", "Equilibria and stability", equilibria.section, REPORT | NOTEBOOK | ANALYZE | BUILD),
    ("invasion", "Invasion numbers", invasion.section, REPORT | NOTEBOOK | ANALYZE),
    ("elasticities", "Elasticities and thresholds", elasticities.section, REPORT | NOTEBOOK | ANALYZE),
    ("outbreak", "Growth, herd immunity and final size", outbreak.section, REPORT | NOTEBOOK | ANALYZE),
    ("chance", "Probability of a major outbreak", outbreak_probability.section, REPORT | NOTEBOOK | ANALYZE),
    ("bifurcation", "Bifurcation", bifurcation.section, REPORT | NOTEBOOK | ANALYZE),
    ("proofs", "Theorems and proofs", _proofs, REPORT),
    ("trajectories", "Trajectories", figures.trajectories, REPORT),
    ("verification", "Verification of the solvers", verification.section, REPORT),
    ("notes", "Notes", summary.remaining_notes, REPORT | NOTEBOOK | ANALYZE | BUILD),
]
# Where the rates repeat in time, these sections would describe another model: the one with the rates at the start.
_FROZEN_TITLES = {
    "infection": "Infection, with the rates frozen at the start",
    "r0": "Reproduction number with the rates frozen at the start",
    "bifurcation": "Bifurcation with the rates frozen at the start",
}
_FROZEN_LEFT_OUT = {"equilibria", "invasion", "elasticities", "outbreak", "chance", "bifurcation"}


def document(subject: Subject) -> Document:
    """The sections of the subject's view. One that has nothing to say is left out."""
    sections = []
    asked = {"bifurcation"} if subject.along or subject.branches else set()
    left_out = _FROZEN_LEFT_OUT - asked if subject.is_periodic else set()
    for name, title, write, views in SECTIONS:
        if subject.view in views and name not in left_out:
            title = _FROZEN_TITLES.get(name, title) if subject.is_periodic else title
            set_stage(f"writing the section {title!r}")
            if blocks := _collected(write, subject):
                sections.append(Section(name, title, blocks))
    name, description = subject.model.name, subject.model.description
    if subject.is_report:
        return Document(name, description, list(summary.overview(subject)), sections)
    groups = "".join(f", by {group} ({len(labels)})" for group, labels in subject.declared.groups.items())
    return Document(f"{name}: {counted(subject.size, 'compartment')}{groups}", description, (), sections)


def _collected(write: Writer, subject: Subject) -> list[Block]:
    """A section, as far as it can be written, then the reason that it stopped and any warnings."""
    blocks: list[Block] = []
    with collecting_warnings() as caught:
        try:
            for block in write(subject):
                blocks.append(block)  # one at a time, to keep what came before an error
        except SymseirError as error:
            reason = prose(f"{error.message}. {error.hint or ''}", capital=False)
            blocks.append(Paragraph(["Left out: ", *reason], aside=True))
    return [*blocks, *map(aside, dict.fromkeys(caught))]
