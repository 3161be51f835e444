"""The overview at the start of a report, and the notes at the end of any document about a model."""

from collections.abc import Iterator

from symseir.errors import RunError
from symseir.model.expressions.symbols import t
from symseir.reporting.document import Block, Paragraph, Part, aside, counted, parts
from symseir.reporting.sections.equilibria import summary_sentence
from symseir.reporting.sections.formulas import AT_THRESHOLD
from symseir.reporting.sections.invasion import outcomes
from symseir.reporting.sections.periodic import headline
from symseir.reporting.sections.r0 import cautions
from symseir.reporting.sections.verification import verdict
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import EQUALS, row
from symseir.typeset.expressions import number
from symseir.typeset.symbols import R0


def overview(subject: Subject) -> Iterator[Block]:
    declared = subject.declared
    size = f"{counted(subject.size, 'compartment')} and {counted(len(subject.model.parameters), 'parameter')}"
    found: list[Part] = [f"The model has {size}. "]
    if subject.is_periodic:
        periodic = subject.analysis.periodic
        found += headline(periodic) if periodic else ["Its rates repeat in time, and no periodic ", R0, " was found. "]
    elif not isinstance(analysis := subject.outcome, RunError):
        if analysis.r0 is None:
            found += ["It has no ", R0, ". "]
        elif analysis.r0.value is not None:
            written = [*(flow.rate for flow in declared.flows), *(rule.value for rule in declared.definitions)]
            timed = declared.events or declared.series or any(part.has(t) for part in written)
            lead = "At the start its" if timed else "Its"
            found += [f"{lead} basic reproduction number is ", row(R0, EQUALS, number(analysis.r0.value)), ". "]
            if analysis.r0.cautions:
                yield from (Paragraph(found), *cautions(analysis.r0))
                found = []
        if len(analysis.equilibria):
            found += [f"{summary_sentence(analysis.equilibria)}. "]
        for outcome in list(outcomes(analysis.invasion, subject.typeset))[:1] if analysis.invasion else ():
            found += [*parts(outcome.text), " "]
        if analysis.bifurcation:
            found += ["The bifurcation at ", AT_THRESHOLD, f" is {analysis.bifurcation.direction}. "]
    if subject.verification is not None:
        found += [f"For the generated solvers, {verdict(subject.verification)}"]
    if found:
        yield Paragraph(found)


def remaining_notes(subject: Subject) -> Iterator[Block]:
    """With periodic rates, the notes that are left belong to sections that were left out."""
    if not isinstance(analysis := subject.outcome, RunError) and not analysis.is_periodic:
        said = {*subject.said, *analysis.reasons.values()}
        yield from (aside(note) for note in analysis.notes if note not in said)
