"""What a report says, section by section."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator

from symseir import plot
from symseir.analysis import analyze, branches
from symseir.analysis.problem import Options
from symseir.analysis.results import Analysis, Result
from symseir.errors import RunError, SymseirError, SymseirWarning
from symseir.model.expressions.symbols import t
from symseir.model.model import Model, declaration, numbers
from symseir.plot.r0_sensitivity import generations, is_pooled
from symseir.plot.solutions import families
from symseir.plot.solver_errors import method_title
from symseir.reporting.default_run import settling_time, smooth_run
from symseir.reporting.document import (
    Block,
    Document,
    Heading,
    Paragraph,
    Part,
    Picture,
    Section,
    Text,
    aside,
    counted,
    prose,
)
from symseir.reporting.sections import equilibria as equilibrium_parts
from symseir.reporting.sections import model as model_parts
from symseir.reporting.sections import next_generation
from symseir.reporting.sections import r0 as r0_parts
from symseir.reporting.sections import verification as solver_parts
from symseir.reporting.sections.formulas import LARGEST_MATRIX, Glossary
from symseir.typeset.boxes import EQUALS, row
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import R0
from symseir.verification import verify
from symseir.verification.results import Verification

_DWARFED = 0.1  # infected compartments that stay under this share of the largest get a picture of their own


class Contents:
    """Analyses one model for a report. `along` is the parameter of the bifurcation diagram."""

    def __init__(self, model: Model, end: float | None, along: str | None, options: Options) -> None:
        self.model, self.end, self.along, self.options = model, end, along, options
        self.typeset = Typesetter(declaration(model))
        self.glossary = Glossary(self.typeset)
        self.verification: Verification | None = None
        self._said: set[str] = set()
        self._outcome: Analysis | RunError
        try:
            self._outcome = analyze(model, **options)
        except RunError as error:  # the sections that need no analysis are still worth having
            self._outcome = error

    def document(self, progress: Callable[[str], object] = str) -> Document:
        """`progress` is told each section's title as work on it starts."""
        plan: list[tuple[str, str, Callable[[], Iterator[Block]]]] = [
            ("flows", "Flow diagram", self._diagram),
            ("parameters", "Parameters and initial values", lambda: model_parts.values(self.model, self.typeset)),
            ("equations", "Equations", self._equations),
            ("jacobian", "Jacobian", lambda: model_parts.jacobian(self.model, self.typeset)),
            ("r0", "Basic reproduction number", self._r0),
            ("equilibria", "Equilibria and stability", self._equilibria),
            ("elasticities", "Elasticities and thresholds", self._elasticities),
            ("outbreak", "Growth, herd immunity and final size", self._outbreak),
            ("bifurcation", "Bifurcation", self._bifurcation),
            ("trajectories", "Trajectories", self._trajectories),
            ("verification", "Verification of the solvers", self._verification),
        ]
        sections = []
        for name, title, write in plan:
            progress(title)
            sections.append(Section(name, title, _collected(write)))
        return Document(self.model.name, self.model.description, list(self._summary()), sections)

    @property
    def analysis(self) -> Analysis:
        if isinstance(self._outcome, RunError):
            raise self._outcome
        return self._outcome

    def _notes(self, result: Result) -> Iterator[Block]:
        yield from (aside(note) for note in result.notes if note not in self._said)
        self._said.update(result.notes)

    def _why_not(self, part: str) -> Paragraph:
        reason = self.analysis.reasons[part]
        self._said.add(reason)
        return aside(reason)

    def _summary(self) -> Iterator[Block]:
        model, declared = self.model, self.typeset.declared
        written = [*(flow.rate for flow in declared.flows), *(rule.value for rule in declared.definitions)]
        size = f"{counted(len(model.compartments), 'compartment')} and {counted(len(model.parameters), 'parameter')}"
        found: list[Part] = [f"The model has {size}. "]
        if isinstance(analysis := self._outcome, Analysis):
            if analysis.r0 is None:
                found += ["It has no ", R0, ". "]
            elif analysis.r0.value is not None:
                timed = declared.events or declared.series or any(part.has(t) for part in written)
                lead = "At the start its" if timed else "Its"
                found += [f"{lead} basic reproduction number is ", row(R0, EQUALS, number(analysis.r0.value)), ". "]
            if len(analysis.equilibria):
                found += [f"{equilibrium_parts.summary_sentence(analysis.equilibria)}. "]
            if analysis.bifurcation:
                found += ["The bifurcation at ", r0_parts.AT_THRESHOLD, f" is {analysis.bifurcation.direction}. "]
        if self.verification is not None:
            found += [f"{solver_parts.verdict(self.verification)}."]
        yield Paragraph(found)

    def _diagram(self) -> Iterator[Block]:
        figure = plot.diagram(self.model)
        kinds = {line.get_label() for line in figure.axes[0].lines}
        caption = "Compartments and flows. Each flow is labelled with its total rate."
        if "_influence" in kinds:
            caption += " A dashed arrow shows a compartment that drives a flow without losing anyone to it."
        if "_event" in kinds:
            caption += " A dotted arrow shows the amount that an event moves at once."
        yield Picture(
            "diagram", figure, caption + " A box stands for each member of its group." * bool(self.model.groups)
        )

    def _equations(self) -> Iterator[Block]:
        yield from model_parts.equations(self.typeset)
        yield from map(aside, self.typeset.declared.warnings)
        if isinstance(self._outcome, Analysis):
            yield from equilibrium_parts.conserved(self.analysis.conserved_totals, self.typeset)

    def _r0(self) -> Iterator[Block]:
        if (result := self.analysis.r0) is None:
            yield self._why_not("r0")
            return
        yield from next_generation.derivation(result, self.glossary)
        if result.matrix_values is not None and len(result.types) > LARGEST_MATRIX:
            meaning = ": the infections in each row's class caused by one case in each column's."
            caption: Text = ["The matrix ", next_generation.K, "." if is_pooled(result) else meaning]
            yield Picture("matrix", generations(result), caption)
        yield Heading(["The number ", R0])
        yield from r0_parts.answer(result, self.glossary)
        yield from r0_parts.hypotheses(result)
        yield from self._notes(result)

    def _equilibria(self) -> Iterator[Block]:
        result = self.analysis.equilibria
        blocks = list(equilibrium_parts.equilibria(result, self.glossary))
        yield from [*blocks, *self._notes(result)] or map(aside, result.notes)

    def _elasticities(self) -> Iterator[Block]:
        if (result := self.analysis.elasticities) is None:
            yield self._why_not("elasticities")
            return
        yield from r0_parts.elasticity_formulas(result, self.glossary)
        if not result.values:
            yield aside("The model lacks values, so the elasticities have none")
        elif any(abs(value) > 1e-12 for value in result.values.values()):
            caption: Text = ["Elasticities of ", R0, ": its change, in per cent, as a parameter grows by one per cent."]
            yield Picture("elasticities", plot.elasticities(result), caption)
        yield from r0_parts.elasticity_table(result, self.analysis.thresholds, self.typeset)
        yield from (aside(note) for note in self.analysis.notes if note.startswith("Thresholds"))
        yield from self._notes(result)

    def _outbreak(self) -> Iterator[Block]:
        analysis = self.analysis
        if analysis.growth_rate:
            yield from r0_parts.growth_rate(analysis.growth_rate, self.typeset)
        if analysis.herd_immunity:
            yield from r0_parts.herd_immunity(analysis.herd_immunity, self.typeset)
        if analysis.final_size:
            yield from r0_parts.final_size(analysis.final_size)
        names = ("growth_rate", "herd_immunity", "final_size")
        for result in filter(None, (getattr(analysis, name) for name in names)):
            yield from self._notes(result)
        yield from map(aside, dict.fromkeys(analysis.reasons[name] for name in names if name in analysis.reasons))

    def _bifurcation(self) -> Iterator[Block]:
        if (local := self.analysis.bifurcation) is None:
            yield self._why_not("bifurcation")
            if self.along is None:
                return
        else:
            yield from equilibrium_parts.direction(local, self.typeset)
            yield from self._notes(local)
        result = branches(self.model, self.along or (local and local.parameter) or None, **self.options)
        caption: Text = [
            "Equilibria along ",
            self.typeset(result.parameter),
            ", with the other parameters as declared.",
        ]
        yield Picture("bifurcation", plot.bifurcation(result), caption)
        yield from equilibrium_parts.critical_points(result, self.typeset)
        yield from self._notes(result)

    def _trajectories(self) -> Iterator[Block]:
        numbers(self.model)
        infected = families(self._outcome.infected) if isinstance(self._outcome, Analysis) else []
        end = self.model.time.end if self.end is None else self.end
        if end is None:
            self.end = end = settling_time(self.model, infected)
            yield aside(f"The model gives no end time, so {end:g} was chosen. Give another with --end")
        run = smooth_run(self.model, end)
        caption = f"The solution from the initial values, by {method_title(run.method)}."
        yield Picture("trajectories", plot.trajectories(run), caption)
        largest = max(run[name].max() for name in families(map(str, self.model.compartments)))
        if small := [name for name in infected if 0 < run[name].max() < _DWARFED * largest]:
            caption = "The infected compartments that are too small to see above, on their own scale."
            yield Picture("infected", plot.trajectories(run, small), caption)

    def _verification(self) -> Iterator[Block]:
        numbers(self.model)
        self.verification = result = verify(self.model, end=self.end)
        yield from solver_parts.verification(result)
        if result.ladders:
            caption = "Error against step for each method. Its order is in brackets, and a dotted line has that slope."
            yield Picture("convergence", plot.convergence(result), caption)


def _collected(write: Callable[[], Iterator[Block]]) -> list[Block]:
    """A section, as far as it can be written, then any warnings and the reason that it stopped."""
    blocks: list[Block] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SymseirWarning)
        try:
            for block in write():
                blocks.append(block)  # one at a time, to keep what came before an error
        except SymseirError as error:
            blocks.append(
                Paragraph(["Left out: ", *prose(f"{error.message}. {error.hint or ''}", capital=False)], aside=True)
            )
    messages = dict.fromkeys(str(x.message) for x in caught if issubclass(x.category, SymseirWarning))
    return [*blocks, *map(aside, messages)]
