"""The arguments of a run, and their checking."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

from symseir.codegen import limits
from symseir.errors import InputError
from symseir.model.calendar import restored, run_times
from symseir.simulation.outline import Outline
from symseir.simulation.solver_module import SolverModule

DEFAULT_METHOD = "rkf45"
STIFF_METHOD = "rodas"
SCIPY_METHODS = ("lsoda", "radau", "bdf", "dop853")
_STIFF_SHARE = 0.01  # the share of its limit on steps that RKF45 may use on a stiff model, as the default method


class Request(NamedTuple):
    """The arguments of `simulate`."""

    method: str | None = None
    start: Any = None  # a number or, with a calendar, a date; so are `end` and each of `times`
    end: Any = None
    step: float | None = None
    every: float | None = None
    times: Any = None
    rtol: float | None = None
    atol: float | None = None
    first_step: float | None = None
    max_step: float | None = None
    parameters: Mapping[Any, Any] | Sequence[float] | None = None
    initial: Mapping[Any, Any] | Sequence[float] | None = None
    keeps_troughs: bool = False  # as the default atol does, even though one is given

    @property
    def module_method(self) -> str:
        """The generated method whose module serves the request."""
        return DEFAULT_METHOD if self.method is None or self.method in SCIPY_METHODS else self.method


def settings_of(module: SolverModule, outline: Outline, request: Request) -> SimpleNamespace:
    """The module's settings for the request, with the model's own times where the request has none."""
    try:
        return _settings(module, outline, request)
    except ValueError as error:
        raise refusal(outline, error) from None


def _settings(module: SolverModule, outline: Outline, request: Request) -> SimpleNamespace:
    method, start, end, step, every, times, rtol, atol, first_step, max_step = request[:10]
    declared_start, declared_end, declared_step = outline.time
    if every is not None and times is not None:
        raise InputError("give either every or times, not both")
    start, end, times = run_times(start, end, times, restored(outline.calendar))
    times = times.tolist() if hasattr(times, "tolist") else times
    if end is None and times is not None:
        try:
            end = max(times) if len(times) else None
        except TypeError:
            raise InputError("times must be a list of numbers") from None
    start, end = declared_start if start is None else start, declared_end if end is None else end
    if end is None:
        raise InputError("the run has no end", hint="Give one with --end, or under [time] in the model.")
    if step is not None and method in SCIPY_METHODS:
        raise InputError(f"{method} chooses its own steps", hint="Leave out the step, or limit it with --max-step.")
    if (step is not None or not module.is_adaptive) and (rtol, atol, first_step, max_step) != (None,) * 4:
        hint = f"Use {DEFAULT_METHOD} without a step for a run that keeps to tolerances."
        raise InputError(
            f"tolerances and limits on the step do not apply to {module.method} at a fixed step", hint=hint
        )
    if not module.is_adaptive and step is None and declared_step is None:
        raise InputError(f"{method} needs a step", hint="Give one with --step, or under [time] in the model.")
    times = times if every is None else [start]  # the rows are filled in below
    if module.is_adaptive:
        run = module.settings(
            start, end, step, times, limits.RTOL if rtol is None else rtol, atol, first_step, max_step
        )
    else:
        run = module.settings(start, end, declared_step if step is None else step, times)
    if every is not None:
        rows = (run.end - run.start) / module.number("every", every, positive=True)
        if rows * (len(module.compartments) + 1) > limits.VALUES or rows > limits.FIXED_STEPS:
            raise InputError(
                f"{rows:.3g} rows hold more than the limit of {limits.VALUES:,} values; ask for fewer times"
            )
        run.times = module.spaced(run, every)
    if not run.step:
        run.deep = run.deep or request.keeps_troughs
        run.stiff_steps = module.most_attempts * (_STIFF_SHARE if method is None else 1)
    return run


def refusal(outline: Outline, error: ValueError) -> InputError:
    """A module's error about its arguments, as symseir's error."""
    if isinstance(error, InputError):
        return error
    if str(error).startswith("no value for"):
        return InputError(f"{outline.name} has {error}", hint="Give values in the model, or with --set NAME=VALUE.")
    return InputError(str(error))
