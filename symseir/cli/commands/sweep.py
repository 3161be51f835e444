"""`symseir sweep`."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symseir.cli import many_runs
from symseir.cli.commands.simulate import Atol, Backend, Columns, MaxStep, Method, Rtol, Start, Step
from symseir.cli.many_runs import (
    Bands,
    Every,
    Output,
    Samples,
    Sampling,
    Scheduler,
    Summaries,
    Table,
    Times,
    Vary,
    Workers,
)
from symseir.cli.options import End, Force, ModelName, Plot, Settings, check_plot, draw, open_model
from symseir.errors import InputError, RunError

if TYPE_CHECKING:
    from symseir.sweeping import Sweep


def sweep(
    model: ModelName,
    vary: Vary = None,
    table: Table = None,
    samples: Samples = None,
    sampling: Sampling = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the sample.")] = 0,
    column: Columns = None,
    times: Times = None,
    every: Every = None,
    summaries: Summaries = False,
    r0: Annotated[bool, typer.Option("--r0", help="Add the R0 of each run.")] = False,
    bands: Bands = False,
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
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Output = None,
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
    from symseir.sweeping.tables import band_lines, correlation_lines

    if bool(vary) == bool(table):
        raise InputError("give either --vary or --table", hint="For example: --vary beta=0.1:0.5:21")
    if bands and prcc:
        raise InputError("give either --bands or --prcc, since each prints a table of its own")
    if (bands or plot) and times is None and every is None:
        raise InputError("--bands and --plot need trajectories", hint="Keep them with --every or --times.")
    many_runs.check_output(output, force)
    check_plot(plot, force)
    whole, opened = bands or prcc or plot is not None, open_model(model, settings)
    calendar = opened.calendar
    design = many_runs.design(vary, settings, samples is not None, calendar)
    with many_runs.leaving_promptly(), many_runs.cluster(scheduler) as client, ExitStack() as stack:
        result: Any = sweeping.sweep(
            opened,
            table or design,
            samples=samples,
            sampling=sampling,
            seed=seed,
            times=None if times is None else many_runs.values("--times", times, False, calendar),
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
            many_runs.write((band_lines if bands else correlation_lines)(*parts), output)
        else:
            many_runs.write(many_runs.run_lines(parts), output)


def _unless_all_fail(parts: Iterable[Sweep]) -> Iterator[Sweep]:
    all_failed = True
    for part in parts:
        all_failed = all_failed and bool(part.failed.all())
        yield part
    if all_failed:
        raise RunError("every run failed")
