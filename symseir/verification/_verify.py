"""`verify`: every check, for every solver asked for."""

import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
from sympy import Expr

from symseir.codegen.runtime.loader import load_source
from symseir.errors import InputError, Place
from symseir.files.decoding import read_text
from symseir.methods.catalogue import METHODS, method_named
from symseir.methods.method import Method
from symseir.model.model import Model
from symseir.simulation.outline import outline_of
from symseir.simulation.solvers import solvers_of
from symseir.verification import pointwise
from symseir.verification.events import EventTests
from symseir.verification.fixture import Fixture
from symseir.verification.foreign import running
from symseir.verification.interface import interface
from symseir.verification.programs import PROGRAMS, program_for
from symseir.verification.reproduction import ReproductionNumbers
from symseir.verification.results import Check, ConvergenceStudy, Finding, Verification
from symseir.verification.scenarios import check_scenarios
from symseir.verification.solver import Solver, solver_of
from symseir.verification.trajectories import Runs
lazy from symseir.analysis.numeric.conservation_laws import conserved_totals

_LARGEST = 256 * 2**20  # bytes in a file


def verify(
    model: Model,
    method: str | None = None,
    *,
    module: ModuleType | str | os.PathLike[str] | None = None,
    end: float | None = None,
    backend: str = "python",
) -> Verification:
    """Check the model's generated solvers (all five, or `method`), or a given `module` or its file.

    A module's file is run, as any Python file that you import is. A file that ends in .m, .R or .c is run with
    GNU Octave, Rscript or a C compiler. If that program is not installed, RunError says so.
    """
    if isinstance(module, str | os.PathLike) and (program := program_for(Path(module))):
        with running(model, program, read_text(Path(module), _LARGEST), str(module)) as solver:
            return verify_solvers(model, {method or solver.declared.method: solver}, end)
    if module is None:
        names = list(METHODS) if method is None else [method_named(method).name]
        return verify_modules(model, {name: solvers_of(model, backend).chosen(name) for name in names}, end)
    module = module if isinstance(module, ModuleType) else _load(Path(module))
    return verify_modules(model, {method or solver_of(module).declared.method: module}, end)


def verify_modules(model: Model, modules: Mapping[str, ModuleType], end: float | None) -> Verification:
    return verify_solvers(model, {name: solver_of(module) for name, module in modules.items()}, end)


def verify_sources(model: Model, language: str, sources: Mapping[str, str], end: float | None) -> Verification:
    """Check the text of a solver in MATLAB, R or C for each method."""
    with ExitStack() as stack:
        program = PROGRAMS[language]
        solvers = {name: stack.enter_context(running(model, program, text, name)) for name, text in sources.items()}
        return verify_solvers(model, solvers, end)


def verify_solvers(model: Model, solvers: Mapping[str, Solver], end: float | None) -> Verification:
    """Check each solver as an implementation of the method that its key names."""
    methods = [method_named(name) for name in solvers]
    with np.errstate(all="ignore"):  # the checks try values at which rates overflow or are undefined
        fixture = Fixture(model, end)
        record = Checks(fixture, list(conserved_totals(model)))
        for method, solver in zip(methods, solvers.values(), strict=True):
            record.examine(solver, method)
    return Verification(model.name, tuple(record.checks), tuple(record.studies), fixture.describe())


class Checks:
    def __init__(self, fixture: Fixture, totals: Sequence[Expr]) -> None:
        self.fixture, self.totals = fixture, totals
        self.checks: list[Check] = []
        self.studies: list[ConvergenceStudy] = []
        self.numbers = ReproductionNumbers(fixture.model)
        self.events = EventTests(fixture) if fixture.model.events or fixture.branches.crossings else None

    def examine(self, solver: Solver, method: Method) -> None:
        fixture, check = self.fixture, partial(self._check, method)
        if not check("values", pointwise.declared_values, fixture, solver, method):
            return
        check("rhs", pointwise.right_hand_side, solver, fixture.probes)
        if "jacobian" in solver.offers:
            probes = fixture.probes if fixture.functions.is_small else [*fixture.probes[:2], *fixture.probes[-1:]]
            check("jacobian", pointwise.jacobian, solver, probes)
        if "r0" in solver.offers:
            check("R0", self.numbers.check, solver)
        check("step", pointwise.one_step, fixture, solver, method, fixture.probes)
        if fixture.branches.points or fixture.branches.unreached:
            check("branches", pointwise.branches, fixture, solver, method)
        if "events" not in solver.offers and fixture.model.events:
            check("events", lambda: ("fail", None, "the model has events, and this solver does not fire any"))
        elif "events" in solver.offers and self.events and (self.events.scenarios or self.events.unreached):
            check("events", check_scenarios, solver, self.events.scenarios, self.events.unreached)
        made: list[Runs] = []

        def trajectory() -> Finding:
            has_failed = any(x.method == method.name and x.verdict == "fail" for x in self.checks)
            made.append(Runs(fixture, solver, method.order, has_failed=has_failed))
            return made[0].trajectory()

        check("trajectory", trajectory)
        for runs in made:
            self._examine_runs(runs, method)

    def _examine_runs(self, runs: Runs, method: Method) -> None:
        fixture, check = self.fixture, partial(self._check, method)
        finite = [(h, error) for h, error in zip(runs.steps, runs.errors, strict=True) if error < 1]
        steps, errors = tuple(h for h, _ in finite), tuple(error for _, error in finite)
        self.studies.append(ConvergenceStudy(method.name, method.order, steps, errors))
        check("order", runs.observed_order)
        if method.is_adaptive:
            if not check("estimate order", pointwise.error_estimate, fixture, runs.solver, method):
                return  # with a wrong estimate, adaptive runs are very slow and show nothing new
            check("adaptive", runs.adaptive)
        check("interface", interface, runs, method)
        if fixture.horizon < fixture.end and fixture.functions.is_discontinuous and not runs.covers_whole:
            reason = f"this method needs too many steps to reach the discontinuities after t = {fixture.horizon:g}"
            self.checks.append(Check(method.name, "later events", "unmeasured", None, reason))
        if self.totals:
            check("conserved", runs.conserved, self.totals)
        if populations := outline_of(fixture.model).populations:
            check("non-negative", runs.non_negative, list(populations))

    def _check(self, method: Method, name: str, examine: Callable[..., Finding], *arguments: object) -> bool:
        """Record one check, and say whether it did not fail."""
        try:
            finding = examine(*arguments)
        except (Exception, SystemExit) as error:  # an edited module can fail in any way, and each is a finding
            finding = "fail", None, f"raises {type(error).__name__}: {error}"
        self.checks.append(Check(method.name, name, *finding))
        return finding[0] != "fail"


def _load(path: Path) -> ModuleType:
    source = read_text(path, _LARGEST)
    try:
        return load_source(source, "symseir_solver", str(path))
    except (Exception, SystemExit) as error:
        frames = [
            line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == str(path)
        ]
        line = frames[-1] if frames else getattr(error, "lineno", None)
        raise InputError(f"cannot be run as a Python module: {error!r}", Place(str(path), line)) from None
