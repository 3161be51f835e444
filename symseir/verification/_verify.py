"""`verify`: every check, for every solver asked for."""

from __future__ import annotations

import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType

from sympy import Expr

from symseir.codegen.runtime.loader import load_source
from symseir.errors import InputError, Place, listing
from symseir.files.decoding import read_text
from symseir.methods.catalogue import METHODS, Method, is_adaptive, method_named
from symseir.model.model import Model
from symseir.simulation.outline import outline_of
from symseir.simulation.solvers import solvers_of
from symseir.verification import pointwise
from symseir.verification.fixture import Fixture
from symseir.verification.interface import interface
from symseir.verification.results import Check, ConvergenceStudy, Verification
from symseir.verification.trajectories import Runs

_OFFERED = ("COMPARTMENTS", "PARAMETERS", "INITIAL", "METHOD", "ORDER", "rhs", "jacobian", "step", "solve")


def verify(
    model: Model,
    method: str | None = None,
    *,
    module: ModuleType | str | os.PathLike[str] | None = None,
    end: float | None = None,
    backend: str = "python",
) -> Verification:
    """Check the model's generated solvers (all five, or `method`), or a given `module` or its file.

    A module's file is run, as any Python file that you import is.
    """
    if module is None:
        names = list(METHODS) if method is None else [method_named(method).name]
        return verify_modules(model, {name: solvers_of(model, backend).chosen(name) for name in names}, end)
    module = module if isinstance(module, ModuleType) else _load(Path(module))
    if missing := [name for name in _OFFERED if not hasattr(module, name)]:
        raise InputError(f"the module is not one of symseir's solvers: it has no {listing(missing)}")
    return verify_modules(model, {method or module.METHOD: module}, end)


def verify_modules(model: Model, modules: Mapping[str, ModuleType], end: float | None) -> Verification:
    from symseir.analysis.numeric.conservation_laws import conserved_totals

    methods = [method_named(name) for name in modules]
    bench, totals = Fixture(model, end), list(conserved_totals(model))
    checks: list[Check] = []
    ladders: list[ConvergenceStudy] = []
    for method, module in zip(methods, modules.values(), strict=True):
        _examine(bench, module, method, totals, checks, ladders)
    return Verification(model.name, tuple(checks), tuple(ladders), bench.describe())


def _examine(
    bench: Fixture,
    module: ModuleType,
    method: Method,
    totals: Sequence[Expr],
    checks: list[Check],
    ladders: list[ConvergenceStudy],
) -> None:
    def check(name: str, examine: Callable[[], pointwise.Finding]) -> bool:
        try:
            finding = examine()
        except (Exception, SystemExit) as error:  # an edited module can fail in any way, and each is a finding
            finding = "fail", None, f"raises {type(error).__name__}: {error}"
        checks.append(Check(method.name, name, *finding))
        return finding[0] != "fail"

    def trajectory() -> pointwise.Finding:
        climbed.append(Runs(bench, module, method.order))
        return climbed[0].trajectory()

    if not check("values", partial(pointwise.declared_values, bench, module, method)):
        return
    check("rhs", partial(pointwise.right_hand_side, bench, module, method))
    check("jacobian", partial(pointwise.jacobian, bench, module, method))
    check("step", partial(pointwise.one_step, bench, module, method))
    climbed: list[Runs] = []
    check("trajectory", trajectory)
    for runs in climbed:
        finite = [(h, error) for h, error in zip(runs.steps, runs.errors, strict=True) if error < 1]
        ladders.append(
            ConvergenceStudy(method.name, method.order, tuple(h for h, _ in finite), tuple(e for _, e in finite))
        )
        check("order", runs.observed_order)
        if is_adaptive(method):
            if not check("estimate order", partial(pointwise.error_estimate, bench, module, method)):
                return  # adaptive runs on a wrong estimate crawl to the limit on steps, and show nothing more
            check("adaptive", runs.adaptive)
        check("interface", partial(interface, runs, method))
        if bench.horizon < bench.end and bench.functions.is_discontinuous and not runs.covers_whole:
            reason = f"discontinuities after t = {bench.horizon:g} are beyond this method's reach"
            checks.append(Check(method.name, "later events", "unmeasured", None, reason))
        if totals:
            check("conserved", partial(runs.conserved, totals))
        if populations := outline_of(bench.model).populations:
            check("non-negative", partial(runs.non_negative, list(populations)))


def _load(path: Path) -> ModuleType:
    source = read_text(path, 256 * 2**20)
    try:
        return load_source(source, "symseir_solver", str(path))
    except (Exception, SystemExit) as error:
        frames = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = frames[-1] if frames else getattr(error, "lineno", None)
        raise InputError(f"cannot be run as a Python module: {error!r}", Place(str(path), line)) from None
