"""Runs each finder, has the checker confirm what it finds, and looks for a counterexample where it finds nothing."""

import itertools
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Unpack

from sympy import Expr, Symbol

from symseir import analysis
from symseir.analysis.algebra.flow_formulas import flow_formulas
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.problem import Options, Problem
from symseir.analysis.results import R0, Analysis, Equilibria
from symseir.errors import RunError, SymseirError, collecting_warnings, listing
from symseir.model.model import Model
from symseir.progress import set_stage
from symseir.proofs import certificates, statements
from symseir.proofs.certificates import Rejected, Threshold
from symseir.proofs.checker import check
from symseir.proofs.checker.equations import Equations
from symseir.proofs.finders import counterexamples
from symseir.proofs.finders.assumptions import Assuming, confirmed, require_possible
from symseir.proofs.finders.bifurcation import find_bifurcation
from symseir.proofs.finders.bounds import find_region
from symseir.proofs.finders.disease_free import faster_losses, find_comparison, find_threshold, names_for
from symseir.proofs.finders.lyapunov import find_lyapunov, require_constant_totals
from symseir.proofs.finders.positivity import find_negative_rate, find_positivity
from symseir.proofs.finders.routh_hurwitz import (
    endemic_formulas,
    endemic_values,
    find_routh_hurwitz,
    values_above_threshold,
)
from symseir.proofs.finders.stray_terms import stray_terms
from symseir.proofs.finders.workspace import Workspace
from symseir.proofs.results import THEOREMS, Proofs, Theorem


def prove(model: Model, **options: Unpack[Options]) -> Proofs:
    """Theorems on positivity, bounds, stability and the bifurcation at R0 = 1, for all positive parameters.

    Each is proved, shown to be false, or not proved with the reason. For options, see `r0`.
    """
    return proofs_of(model, options)


def proofs_of(model: Model, options: Options, known: Analysis | None = None) -> Proofs:
    """`known` is the analysis with the same options, if that has been done already."""
    problem = Problem(model, options)
    try:
        flow_formulas(problem.system, problem.budget)
    except NoClosedForm as reason:
        nothing = dict.fromkeys(THEOREMS, Theorem(status="not proved", reason=str(reason)))
        return Proofs(model=model, shares=(), stray_terms={}, notes=(), **nothing)
    return Prover(Equations(model, problem.budget), options, known).proofs()


class Prover:
    def __init__(self, equations: Equations, options: Options, known: Analysis | None = None) -> None:
        self.equations, self.model, self.options, self.known = equations, equations.model, options, known
        # The analysis chooses its own names, so the theorems that need no analysis have a separate set of names.
        self.plain, self.work = Workspace(equations), Workspace(equations)
        self.theorems: dict[str, Theorem] = {}
        self._deadline = time.process_time() + equations.budget.seconds

    def proofs(self) -> Proofs:
        """Each theorem comes after those that it uses. The costly ones come last, in case the time runs out."""
        self._decide("positivity", self.plain, self._positivity)
        self._decide("bounded", self.plain, self._bounded)
        stray: list[tuple[Symbol, Expr]] = []
        with suppress(NoClosedForm):
            stray = stray_terms(self.plain, is_bounded=self.theorems["bounded"].proved)
        for name in ("disease_free_local", "disease_free_global", "endemic_global", "bifurcation"):
            self._decide(name, self.work, getattr(self, f"_{name}"))
        if self.theorems["disease_free_local"].proved and not self.theorems["disease_free_global"].proved:
            with suppress(NoClosedForm, Rejected, RunError):
                self._refute_disease_free_global()
        self._decide("endemic_local", self.work, self._endemic_local)
        if (local := self.theorems["endemic_local"]).status == "false" and not self.theorems["endemic_global"].proved:
            self.theorems["endemic_global"] = replace(local, formulas={}, where={})
        return Proofs(
            model=self.model,
            shares=tuple(p.name for p in self.equations.shares),
            stray_terms={x.name: term for x, term in stray},
            notes=tuple(self._notes()),
            **self.theorems,
        )

    def _decide(self, name: str, work: Workspace, attempt: Callable[[], Theorem]) -> None:
        set_stage(f"proving {name.replace('_', ' ')}")
        try:
            self.theorems[name] = attempt()
        except Rejected as obstacle:
            self.theorems[name] = statements.not_proved(work, obstacle)
        except NoClosedForm as reason:
            self.theorems[name] = Theorem(status="not proved", reason=str(reason))
        except RunError as error:
            self.theorems[name] = Theorem(status="not proved", reason=error.message)
        except ZeroDivisionError:
            self.theorems[name] = Theorem(status="not proved", reason="a formula in the proof divides by 0")

    def _notes(self) -> Iterable[str]:
        if zeros := [p for p, value in self.equations.read_fixed.items() if value.is_number]:
            yield (
                f"The theorems keep the model's value of {listing(zeros)}, because it is 0 or is a share of 1. "
                "For theorems about all positive values, set another value."
            )

    def _used(self, name: str, what: str) -> Any:
        if not self.theorems[name].proved:
            raise Rejected(f"the proof needs {what}, and that is not proved")
        return self.theorems[name].certificate

    def _remaining(self) -> Options:
        """The options, with the time that is left."""
        self.equations.budget.check()
        return {**self.options, "time_budget": max(0.0, self._deadline - time.process_time())}

    def _positivity(self) -> Theorem:
        try:
            return statements.proved(self.plain, *find_positivity(self.plain))
        except Rejected:
            if (found := find_negative_rate(self.plain)) is None:
                raise
            return statements.refuted(self.plain, *found, f"the compartment {found[0].compartment} can become negative")

    def _bounded(self) -> Theorem:
        positivity = self._used("positivity", "non-negative solutions")
        return statements.proved(self.plain, *find_region(self.plain, positivity))

    @cached_property
    def _r0(self) -> R0:
        return (self.known and self.known.r0) or analysis.r0(self.model, **self._remaining())

    def _disease_free_local(self) -> Theorem:
        self.equations.require_autonomous()
        threshold = find_threshold(self.work, self._r0)
        where = names_for(self.work, threshold)
        found = confirmed(
            self.work, lambda a: certificates.DiseaseFreeLocal(assuming=a, where=where, threshold=threshold)
        )
        return statements.proved(self.work, *found)

    @property
    def _local(self) -> certificates.DiseaseFreeLocal:
        self.equations.require_autonomous()
        return self._used("disease_free_local", "the local stability of the disease-free state")

    def _for_global(self) -> tuple[Threshold, certificates.Boundedness, Assuming]:
        local, bounded = self._local, self._used("bounded", "bounded solutions")
        return local.threshold, bounded, tuple(dict.fromkeys((*bounded.assuming, *local.assuming)))

    def _disease_free_global(self) -> Theorem:
        threshold, bounded, assuming = self._for_global()
        finder = partial(find_comparison, self.work, threshold, bounded)
        try:
            found = confirmed(self.work, finder, assuming)
        except Rejected as obstacle:
            if not (faster := [fact for fact in faster_losses(self.work, threshold) if fact not in assuming]):
                raise
            try:
                found = confirmed(self.work, finder, (*assuming, *faster))
            except Rejected:
                raise obstacle from None
        require_possible(self.work, threshold, found[0].assuming, above=False)
        return statements.proved(self.work, *found)

    @cached_property
    def _equilibria(self) -> Equilibria:
        return self.known.equilibria if self.known else analysis.equilibria(self.model, **self._remaining())

    @cached_property
    def _endemic_state(self) -> dict[Symbol, Expr]:
        """The analysis may give no formulas for a state that is absent at the model's own values."""
        if (state := endemic_formulas(self.work, self._equilibria)) or self._equilibria.endemic:
            return state
        if changes := values_above_threshold(self.work, self._local.threshold):
            with suppress(SymseirError), collecting_warnings():
                return endemic_formulas(
                    self.work, analysis.equilibria(self.model.with_values(changes), **self._remaining())
                )
        return {}

    def _endemic_global(self) -> Theorem:
        threshold, bounded, assuming = self._for_global()
        require_constant_totals(self.work, threshold)
        values = self._endemic_state
        found = confirmed(self.work, partial(find_lyapunov, self.work, threshold, bounded, values), assuming)
        require_possible(self.work, threshold, found[0].assuming, above=True)
        with suppress(NoClosedForm):
            values = values or endemic_values(self.work, self._equilibria)
        return statements.proved(self.work, *found, values)

    def _bifurcation(self) -> Theorem:
        local, preferred = self._local, []
        with suppress(SymseirError):
            numeric = self.known.bifurcation if self.known else analysis.bifurcation(self.model, **self._remaining())
            preferred += [numeric.parameter] if numeric else []
        return statements.proved(self.work, *find_bifurcation(self.work, local, preferred))

    def _endemic_local(self) -> Theorem:
        """By Routh and Hurwitz if their conditions always hold, else from a Lyapunov function, else with conditions."""
        local, work, lyapunov = self._local, self.work, self.theorems["endemic_global"]
        require_possible(work, local.threshold, local.assuming, above=True)
        unstable = counterexamples.own_equilibria(work, local.threshold, self._equilibria, stable=False)
        try:
            certificate, undecided = find_routh_hurwitz(work, local, self._endemic_state)
            if undecided and lyapunov.proved:
                return lyapunov
            conditional = statements.proved(work, certificate, check(work.equations, certificate))
        except Rejected, NoClosedForm:
            if lyapunov.proved:
                return lyapunov
            if refutation := self._refutation(certificates.UnstableState, unstable, local.assuming):
                return refutation
            raise
        if not undecided:
            return conditional
        assuming = tuple(fact for fact in certificate.assuming if fact not in undecided)
        failing = counterexamples.failing_hurwitz(work, local.threshold, certificate.state, undecided, assuming)
        if refutation := self._refutation(certificates.UnstableState, itertools.chain(unstable, failing), assuming):
            return replace(refutation, formulas=conditional.formulas, where=conditional.where, steps=conditional)
        if not conditional.met:
            raise Rejected("the criterion of Routh and Hurwitz needs this to be positive", undecided[0])
        return conditional

    def _refute_disease_free_global(self) -> None:
        local, bifurcation = self._local, self.theorems["bifurcation"]
        guesses = []
        if self._r0.value is not None and self._r0.value < 1:
            guesses.append(counterexamples.own_equilibria(self.work, local.threshold, self._equilibria, stable=True))
        if isinstance(bifurcation.certificate, certificates.CentreManifold) and bifurcation.steps != "forward":
            guesses.append(counterexamples.near_backward_bifurcation(self.work, bifurcation.certificate))
        if refutation := self._refutation(certificates.SubthresholdState, itertools.chain(*guesses), local.assuming):
            self.theorems["disease_free_global"] = refutation

    def _refutation(
        self, kind: type[certificates.EndemicWitness], guesses: Iterable[counterexamples.Guess], assuming: Assuming
    ) -> Theorem | None:
        capacities = getattr(
            self.theorems["bounded"].certificate or self.theorems["positivity"].certificate, "capacities", ()
        )
        found = counterexamples.find_witness(self.work, kind, guesses, self._local.threshold, capacities, assuming)
        if found is None:
            return None
        reasons = {
            certificates.SubthresholdState: "there can be an endemic state although R0 < 1",
            certificates.UnstableState: "the endemic state can be unstable although R0 > 1",
        }
        return statements.refuted(self.work, *found, reasons[kind])
