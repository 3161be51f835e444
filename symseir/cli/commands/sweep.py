"""`symseir sweep`."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from typing import Annotated, Any

import typer

from symseir.cli.many_runs import SharedOptions, run_lines, with_shared_options, write
from symseir.cli.options import Atol, MaxStep, Method, ModelName, Rtol, Step, draw
from symseir.errors import InputError, RunError
lazy from symseir import sweeping
lazy from symseir.sweeping import Sweep
lazy from symseir.sweeping.tables import band_lines, correlation_lines


@with_shared_options
def sweep(
    model: ModelName,
    shared: SharedOptions,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the sample.")] = 0,
    r0: Annotated[bool, typer.Option("--r0", help="Add the R0 of each run.")] = False,
    prcc: Annotated[bool, typer.Option("--prcc", help="Print partial rank correlations instead.")] = False,
    method: Method = None,
    step: Step = None,
    rtol: Rtol = None,
    atol: Atol = None,
    max_step: MaxStep = None,
) -> None:
    """Solve a model for many values, and print CSV.

    Each run has a row with every column's peak, time of peak and final value; or, with --times or
    --every, a row for each time.

    \b
    Examples:
      symseir sweep sir --vary beta=0.2:0.6:41 --column I --r0
      symseir sweep sir --vary beta=0.2:0.6 --samples 256 --every 5 --bands
    """
    if bool(shared.vary) == bool(shared.table):
        raise InputError("give either --vary or --table", hint="For example: --vary beta=0.1:0.5:21")
    if shared.bands and prcc:
        raise InputError("give either --bands or --prcc, since each prints a table of its own")
    if (shared.bands or shared.plot) and not shared.has_trajectories:
        raise InputError("--bands and --plot need trajectories", hint="Keep them with --every or --times.")
    whole = shared.bands or prcc or shared.plot is not None
    with shared.arguments(model, whole=whole) as arguments, ExitStack() as stack:
        result: Any = sweeping.sweep(
            **arguments,
            seed=seed,
            summaries=shared.summaries or prcc or None,
            r0=r0,
            method=method,
            step=step,
            rtol=rtol,
            atol=atol,
            max_step=max_step,
        )
        parts = _unless_all_fail([result] if whole else stack.enter_context(closing(result)))
        if shared.plot and not result.failed.all():  # before the rows, whose reader may stop early
            draw("bands", result, shared.plot, shared.force)
        if shared.bands or prcc:
            write((band_lines if shared.bands else correlation_lines)(*parts), shared.output)
        else:
            write(run_lines(parts), shared.output)


def _unless_all_fail(parts: Iterable[Sweep]) -> Iterator[Sweep]:
    all_failed = True
    for part in parts:
        all_failed = all_failed and bool(part.failed.all())
        yield part
    if all_failed:
        raise RunError("every run failed")
