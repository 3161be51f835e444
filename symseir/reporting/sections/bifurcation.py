"""The bifurcation at R0 = 1, and the branches of equilibria along a parameter."""

from collections.abc import Iterator

from symseir import plot
from symseir.analysis.bifurcations.branches import branches_of
from symseir.analysis.context import AnalysisContext
from symseir.analysis.results import Bifurcation, Branch, Branches
from symseir.analysis.results.bifurcations import stretches
from symseir.reporting.document import Block, Items, Paragraph, Part, Picture, Text, letter
from symseir.reporting.sections.formulas import AT_THRESHOLD
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import EQUALS, row
from symseir.typeset.expressions import Typesetter, number

_MEANINGS = {
    "forward": "As the threshold is passed, a stable endemic state grows out of the disease-free one.",
    "backward": "An endemic state exists below the threshold, so an established infection can persist there.",
}
_POINTS = {"hopf": "Hopf point", "fold": "fold", "transcritical": "transcritical point"}


def section(subject: Subject) -> Iterator[Block]:
    local, typeset, curves = subject.analysis.bifurcation, subject.typeset, subject.branches
    if local is not None:
        yield from direction(local, typeset)
        if subject.is_report and local.direction in _MEANINGS:
            yield Paragraph(_MEANINGS[local.direction])
        yield from subject.notes(local.notes)
    elif subject.is_report or not subject.analysis.final_size:  # a single outbreak has no endemic branch to miss
        yield from subject.why_not("bifurcation")
    if subject.is_report and (along := subject.along or (local and local.parameter)):
        context = subject.context or AnalysisContext(subject.model, subject.options or {})
        context.budget.restart()
        curves = branches_of(context, along, None)
        caption: Text = ["Equilibria along ", typeset(curves.parameter), ", with the other parameters as declared."]
        yield Picture("bifurcation", plot.bifurcation(curves), caption)
    if curves is not None:
        yield from branch_list(curves, typeset)
        yield from subject.notes(curves.notes)


def direction(result: Bifurcation, typeset: Typesetter) -> Iterator[Block]:
    at = row(typeset(result.parameter), EQUALS, number(result.value))
    a, b = (row(letter(name), EQUALS, number(getattr(result, name), 4)) for name in "ab")
    yield Paragraph(["The bifurcation at ", AT_THRESHOLD, f" is {result.direction} at ", at, "."])
    yield Paragraph(["The coefficients of Castillo-Chavez and Song (2004) are ", a, " and ", b, "."])


def _stretches(branch: Branch) -> Text:
    words: list[Part] = []
    for first, last, stability in stretches(branch):
        words += [", ", f"{stability} from ", number(branch.values[first], 5)]
        words += [" to ", number(branch.values[last], 5)]
    return ["endemic: " if branch.endemic else "disease-free: ", *words[1:]]


def branch_list(result: Branches, typeset: Typesetter) -> Iterator[Block]:
    """Where each branch is stable, and the points at which that changes."""
    parameter, (low, high) = typeset(result.parameter), map(number, result.span)
    points = []
    for x in sorted((*result.transcritical_points, *result.folds, *result.hopf_points), key=lambda x: x.value):
        infected = (", with ", number(x.infected), " infected") if x.infected > 0 else ()
        period = (", and cycles of period ", number(x.period)) if x.period else ()
        points.append((f"{_POINTS[x.kind]} at ", row(parameter, EQUALS, number(x.value)), *infected, *period))
    yield Paragraph(["The equilibria as ", parameter, " runs from ", low, " to ", high, ":"])
    nothing = "no bifurcation was found" if result.branches else "none was found"
    yield Items([*map(_stretches, result.branches), *(dict.fromkeys(points) or [nothing])])
