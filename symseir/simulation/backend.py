"""The default back end: plain Python, until the work at hand would repay loading or compiling kernels.

The length of future work is unknown, so time already spent in plain Python on the same code counts too.
That way the total is never much more than twice what hindsight would have achieved.
"""

from __future__ import annotations

import sys
import threading
from time import perf_counter
from types import ModuleType
from typing import Any

from symseir.codegen.runtime.numba_loader import has_numba, is_cached, is_loaded, require_numba
from symseir.errors import InputError
from symseir.simulation.diagnostics import run_vetted
from symseir.simulation.integrate import DEFAULT_METHOD, SCIPY_METHODS, Request, Solvers
from symseir.simulation.solution import Solution
from symseir.simulation.solvers import CompiledModel

# Seconds, on an ordinary machine. Only their ratios to plain Python's speed matter.
_IMPORTING, _LOADING = 0.5, 0.05
_COMPILING, _COMPILING_A_STATE, _MOST_STATES = 2.5, 0.3, 30  # past that many, the code is loops and grows no longer
_LONG = 10.0  # in plain Python, for a run that is noticeable even when compiled
_A_TERM = 5e-8  # one state or one parameter, in one evaluation of the rates
_EVALUATIONS = 4  # of the rates, in a typical step


def repays_compiling(prepared: CompiledModel, method: str, kind: str, seconds: float) -> bool:
    """Whether to use Numba for work that would take plain Python so many `seconds`."""
    key = prepared.code.kernels_key(method, kind)
    if is_loaded(key):
        return True
    seconds += prepared.code.spent.get((method, kind), 0.0)
    starting = _LOADING + (0.0 if "numba" in sys.modules else _IMPORTING)
    compiling = _COMPILING + _COMPILING_A_STATE * min(len(prepared.particulars.initial), _MOST_STATES)
    if seconds < starting or not has_numba() or (seconds < starting + compiling and not is_cached(key)):
        return False
    try:
        require_numba()
    except InputError:  # installed, but not for this NumPy
        return False
    return True


def spend(prepared: CompiledModel, method: str, kind: str, seconds: float) -> None:
    spent = prepared.code.spent
    spent[method, kind] = spent.get((method, kind), 0.0) + seconds


def seconds_a_step(module: ModuleType) -> float:
    return _A_TERM * _EVALUATIONS * (len(module.COMPARTMENTS) + len(module.PARAMETERS))


def run_on(prepared: CompiledModel, request: Request, backend: str | None) -> Solution:
    """The run in `backend`, or with None in whichever should be quicker."""
    method = request.method or DEFAULT_METHOD
    if method in SCIPY_METHODS or backend not in (None, "numba"):
        return run_vetted(prepared.solvers(backend or "python"), request)
    # An adaptive run's limit on steps keeps it short once it is compiled.
    is_ready = prepared.code.has_compiled(method)
    if is_ready and method == DEFAULT_METHOD and request.step is None:
        return run_vetted(prepared.numba, request)
    seconds = _foreseen(prepared.python.plain(method), request)
    if is_ready or backend or repays_compiling(prepared, method, "solver", seconds):
        return (_interruptibly if seconds > _LONG else run_vetted)(prepared.solvers("numba"), request)
    began = perf_counter()
    run = run_vetted(prepared.python, request)
    if run.method == method:
        spend(prepared, method, "solver", perf_counter() - began)
    return run


def _interruptibly(solvers: Solvers, request: Request) -> Solution:
    """A kernel does not look for Ctrl-C, so a long one runs in a thread that can be abandoned."""
    from concurrent.futures import Future

    future: Future[Solution] = Future()

    def work() -> None:
        try:
            future.set_result(run_vetted(solvers, request))
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=work, name="symseir run", daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return future.result()


def _foreseen(module: ModuleType, request: Request) -> float:
    """The seconds that the steps and rows which are known in advance would take in plain Python."""
    try:
        times: Any = () if request.times is None else request.times
        end = request.end if request.end is not None else times[-1] if len(times) else module._END
        span = end - (module._START if request.start is None else request.start)
        step = request.step or (request.max_step if hasattr(module, "_adapt") else module._STEP)
        steps = span / step if step else 0.0
        rows = span / request.every if request.every else len(times)
    except (TypeError, LookupError):  # the run itself says what is wrong
        return 0.0
    return float(steps + rows / 4) * seconds_a_step(module) if steps + rows <= module._MOST_STEPS else 0.0
