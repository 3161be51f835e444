"""What `sweep` and `sample` share: their options, the values to vary, the cluster and the output."""

import gc
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer
lazy import numpy as np

from symseir.cli.options import Backend, Columns, End, Force, Plot, Settings, Start, assignments, check_plot, open_model
from symseir.errors import InputError
from symseir.model.calendar import Calendar, as_date, as_time
lazy from symseir.files.atomic_write import check_replaceable, write_chunks
lazy from symseir.sweeping import Sweep

_MOST_IN_A_RANGE = 10**8


@dataclass(frozen=True)
class SharedOptions:
    """The options of both commands. `with_shared_options` adds them to a command."""

    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A list 0.1,0.2,0.5; LOW:HIGH:COUNT evenly spaced; or LOW:HIGH with --samples. Repeat it for a grid.",
        ),
    ] = None
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV file with one set of values in each row.")
    ] = None
    samples: Annotated[int | None, typer.Option(metavar="N", help="Draw N sets of values from the ranges.")] = None
    sampling: Annotated[str | None, typer.Option(metavar="KIND", help="sobol (the default) or lhs.")] = None
    settings: Settings = None
    start: Start = None
    end: End = None
    column: Columns = None
    times: Annotated[str | None, typer.Option(metavar="T,T", help="Keep trajectories at these times or dates.")] = None
    every: Annotated[float | None, typer.Option(metavar="DT", help="Keep trajectories at intervals of DT.")] = None
    summaries: Annotated[bool, typer.Option("--summaries", help="Keep summaries beside trajectories.")] = False
    bands: Annotated[bool, typer.Option("--bands", help="Print quantiles at each time instead.")] = False
    backend: Backend = None
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads. The default is one for each core.")] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the CSV here.")] = None
    plot: Plot = None
    force: Force = False

    @property
    def has_trajectories(self) -> bool:
        return self.times is not None or self.every is not None

    @contextmanager
    def arguments(self, model: str, *, whole: bool) -> Iterator[dict[str, Any]]:
        """The arguments that `ss.sweep` and `ss.sample` both take. A cluster stays connected during the block.

        With `whole` they ask for one result, and otherwise for a stream of parts.
        """
        if self.output:
            check_replaceable(self.output, force=self.force)
        check_plot(self.plot, self.force)
        opened = open_model(model, self.settings)
        design = self._design(opened.calendar)
        times = None if self.times is None else _values("--times", self.times, False, opened.calendar)
        prints_rows = not whole and not self.output and sys.stdout.isatty()
        with _leaving_promptly(), _cluster(self.scheduler) as client:
            yield {
                "model": opened,
                "values": self.table or design or None,
                "samples": self.samples,
                "sampling": self.sampling,
                "start": self.start,
                "end": self.end,
                "times": times,
                "every": self.every,
                "columns": self.column or None,
                "backend": self.backend,
                "workers": self.workers,
                "executor": client,
                "progress": False if prints_rows else None,  # rows would break up the bar
                "stream": not whole,
            }

    def _design(self, calendar: Calendar | None) -> dict[str, Any]:
        varied, sampled = assignments(self.vary, "--vary"), self.samples is not None
        if both := varied.keys() & assignments(self.settings).keys():
            raise InputError(f"{min(both)} is both varied and set")
        return {name: _values(f"--vary {name}", text, sampled, calendar) for name, text in varied.items()}


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads options from a signature. So this puts the shared ones in the place of the argument `shared`."""
    shared = inspect.signature(SharedOptions, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for own in inspect.signature(command, eval_str=True).parameters.values()
        for parameter in (shared.values() if own.name == "shared" else [own])
    ]

    @wraps(command)
    def run(**given: Any) -> None:
        options = SharedOptions(**{name: given.pop(name) for name in shared})
        command(shared=options, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def run_lines(parts: Iterable[Sweep]) -> Iterator[str]:
    """The CSV of all the parts, under one header."""
    return (line for i, part in enumerate(parts) for line in islice(part._lines(), i > 0, None))


def write(lines: Iterable[str], output: Path | None) -> None:
    if output:
        write_chunks(output, (line.encode() for line in lines))
    else:
        sys.stdout.writelines(lines)


def _values(flag: str, text: str, sampled: bool, calendar: Calendar | None) -> Any:
    parts = [_number(flag, part, calendar) for part in text.split(":" if ":" in text else ",")]
    if sampled:
        if ":" not in text or len(parts) != 2:
            raise InputError(f"with --samples, {flag} needs LOW:HIGH, not {text!r}")
    elif ":" in text:
        if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= _MOST_IN_A_RANGE:
            hint = f"COUNT is the number of values, from 2 to {_MOST_IN_A_RANGE:,}. LOW:HIGH goes with --samples."
            raise InputError(f"{flag} needs LOW:HIGH:COUNT, not {text!r}", hint=hint)
        spaced = np.linspace(parts[0], parts[1], int(parts[2]))
        # 0.1:0.5:5 should hold 0.3, and not 0.30000000000000004.
        return [float(f"{value:.15g}") for value in spaced.tolist()] if len(spaced) <= 10**5 else spaced
    return parts


def _number(flag: str, text: str, calendar: Calendar | None) -> float:
    if as_date(text) is not None:
        return float(as_time(text, calendar, flag))
    above, sign, below = text.replace("−", "-").partition("/")
    try:
        if math.isfinite(number := float(above) / float(below if sign else 1)):
            return number
    except ValueError, ZeroDivisionError:
        pass
    raise InputError(f"{flag} needs numbers such as 0.25 or 1/7, not {text.strip()!r}")


@contextmanager
def _leaving_promptly() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        gc.freeze()  # or Python would spend most of a second collecting SymPy's objects at exit
        raise


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask", hint='Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client
