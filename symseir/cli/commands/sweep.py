"""`symseir sweep`."""

from __future__ import annotations

import gc
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symseir.cli.commands.simulate import Atol, Backend, Columns, MaxStep, Method, Rtol, Start, Step
from symseir.cli.options import End, Force, ModelName, Plot, Settings, assignments, check_plot, draw, open_model
from symseir.errors import InputError, RunError
from symseir.model.calendar import Calendar, as_date, as_time

if TYPE_CHECKING:
    from symseir.sweeping import Sweep

_MOST_IN_A_RANGE = 10**8


def sweep(
    model: ModelName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES",
            help="A list 0.1,0.2,0.5; LOW:HIGH:COUNT evenly spaced; or LOW:HIGH with --samples. Repeat it for a grid.",
        ),
    ] = None,
    table: Annotated[Path | None, typer.Option(metavar="FILE", help="A CSV file with one run in each row.")] = None,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Draw N runs from the ranges.")] = None,
    sampling: Annotated[str | None, typer.Option(metavar="KIND", help="sobol (the default) or lhs.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the sample.")] = 0,
    column: Columns = None,
    times: Annotated[str | None, typer.Option(metavar="T,T", help="Keep trajectories at these times or dates.")] = None,
    every: Annotated[float | None, typer.Option(metavar="DT", help="Keep trajectories, so far apart.")] = None,
    summaries: Annotated[bool, typer.Option("--summaries", help="Keep summaries beside trajectories.")] = False,
    r0: Annotated[bool, typer.Option("--r0", help="Add the R0 of each run.")] = False,
    bands: Annotated[bool, typer.Option("--bands", help="Print quantiles at each time instead.")] = False,
    prcc: Annotated[bool, typer.Option("--prcc", help="Print partial rank correlations instead.")] = False,
    method: Method = None,
    start: Start = None,
    end: End = None,
    step: Step = None,
    rtol: Rtol = None,
    atol: Atol = None,
    max_step: MaxStep = None,
    settings: Settings = None,
    backend: Backend = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads. The default is one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the CSV here.")] = None,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Solve a model for many values, and print CSV.

    Each run has a row with every column's peak, time of peak and final value; or, with --times or
    --every, a row for each time.

    \b
    Examples:
      symseir sweep sir --vary beta=0.2:0.6:41 --column I --r0
      symseir sweep sir --vary beta=0.2:0.6 --samples 256 --every 5 --bands
    """
    from symseir import sweeping
    from symseir.files.atomic_write import check_replaceable, write_chunks
    from symseir.sweeping.tables import band_lines, correlation_lines, sweep_lines

    if bool(vary) == bool(table):
        raise InputError("give either --vary or --table", hint="For example: --vary beta=0.1:0.5:21")
    if bands and prcc:
        raise InputError("give either --bands or --prcc, since each prints a table of its own")
    if (bands or plot) and times is None and every is None:
        raise InputError("--bands and --plot need trajectories", hint="Keep them with --every or --times.")
    varied = assignments(vary, "--vary")
    if both := varied.keys() & assignments(settings).keys():
        raise InputError(f"{min(both)} is both varied and set")
    if output:
        check_replaceable(output, force=force)
    check_plot(plot, force)
    whole, opened = bands or prcc or plot is not None, open_model(model, settings)
    calendar = opened.calendar
    design = {name: _values(f"--vary {name}", text, samples is not None, calendar) for name, text in varied.items()}
    with _leaving_promptly(), _cluster(scheduler) as client, ExitStack() as stack:
        result: Any = sweeping.sweep(
            opened,
            table or design,
            samples=samples,
            sampling=sampling,
            seed=seed,
            times=None if times is None else _values("--times", times, False, calendar),
            every=every,
            columns=column or None,
            summaries=summaries or prcc or None,
            r0=r0,
            method=method,
            start=start,
            end=end,
            step=step,
            rtol=rtol,
            atol=atol,
            max_step=max_step,
            backend=backend,
            workers=workers,
            executor=client,
            progress=None if whole or output or not sys.stdout.isatty() else False,  # rows would break up the bar
            stream=not whole,
        )
        parts = _unless_all_fail([result] if whole else stack.enter_context(closing(result)))
        if plot and not result.failed.all():  # before the rows, whose reader may stop early
            draw("bands", result, plot, force)
        if bands or prcc:
            lines = (band_lines if bands else correlation_lines)(*parts)
        else:
            lines = (line for i, part in enumerate(parts) for line in islice(sweep_lines(part), i > 0, None))
        if output:
            write_chunks(output, (line.encode() for line in lines))
        else:
            sys.stdout.writelines(lines)


def _unless_all_fail(parts: Iterable[Sweep]) -> Iterator[Sweep]:
    all_failed = True
    for part in parts:
        all_failed = all_failed and bool(part.failed.all())
        yield part
    if all_failed:
        raise RunError("every run failed")


def _values(flag: str, text: str, sampled: bool, calendar: Calendar | None) -> Any:
    import numpy as np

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
    except (ValueError, ZeroDivisionError):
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
