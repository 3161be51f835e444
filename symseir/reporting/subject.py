"""What every section of a document is given."""

from __future__ import annotations  # or the types of the fields would start the lazy imports

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Flag, auto

from symseir.errors import RunError
from symseir.model.model import Model, declaration
from symseir.reporting.document import Block, Paragraph, Spelled, aside, prose
from symseir.reporting.glossary import Glossary
from symseir.typeset.expressions import Typesetter
from symseir.typeset.text import PlainTypesetter
lazy from symseir.analysis.context import AnalysisContext
lazy from symseir.analysis.problem import Options
lazy from symseir.analysis.results import Analysis, Branches
lazy from symseir.verification.results import Verification

MOST_LISTED = 12  # members of a grouped model that are shown one by one


class View(Flag):
    """Where a document is read. Only the report has pictures, and explains each step."""

    REPORT = auto()
    NOTEBOOK = auto()
    ANALYZE = auto()
    BUILD = auto()


@dataclass
class Subject:
    """A model and its analysis, or the error that stopped the analysis. It remembers what has been said.

    Set every name and formula with `typeset`: it gives mathematical symbols for a page, and the model's own syntax
    for a terminal. `end`, `along` and `options` are the arguments of `report`.
    """

    model: Model
    outcome: Analysis | RunError
    view: View
    end: float | None = None
    along: str | None = None
    options: Options | None = None
    branches: Branches | None = None
    verification: Verification | None = None
    context: AnalysisContext | None = None  # of the analysis, for sections that carry it further
    said: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.declared = declaration(self.model)
        self.is_report = self.view is View.REPORT
        self.typeset = (PlainTypesetter if self.view in View.ANALYZE | View.BUILD else Typesetter)(self.declared)
        self.glossary = Glossary(self.typeset)
        self.size = sum(len(quantity.values) for quantity in self.declared.compartments)
        self.is_compact = not self.is_report and bool(self.declared.groups) and self.size > MOST_LISTED

    @property
    def analysis(self) -> Analysis:
        """Raises the error if the analysis failed. The section then shows that error."""
        if isinstance(self.outcome, RunError):
            raise self.outcome
        return self.outcome

    @property
    def is_periodic(self) -> bool:
        return not isinstance(self.outcome, RunError) and self.outcome.is_periodic

    def notes(self, notes: Iterable[str]) -> Iterator[Block]:
        """Those notes that no earlier section has given."""
        for note in notes:
            if note not in self.said:
                self.said.add(note)
                yield Paragraph([Spelled("", "Note: "), *prose(note)], aside=True)

    def why_not(self, *parts: str) -> Iterator[Block]:
        """Why these parts of the analysis are missing. Only the report repeats that there is no R0."""
        reasons = self.analysis.reasons
        if self.is_report or "r0" in parts or "r0" not in reasons:
            for reason in dict.fromkeys(reasons[part] for part in parts if part in reasons):
                self.said.add(reason)
                yield aside(reason)
