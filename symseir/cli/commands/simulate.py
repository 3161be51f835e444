"""`symseir simulate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import (
    Atol,
    Backend,
    Columns,
    End,
    Force,
    MaxStep,
    Method,
    ModelName,
    Plot,
    Rtol,
    Settings,
    Start,
    Step,
    assignments,
    check_plot,
)
from symseir.errors import InputError
from symseir.progress import set_stage
lazy from symseir.files.atomic_write import check_replaceable
lazy from symseir.plot import save, trajectories
lazy from symseir.simulation.diagnostics import run_checked
lazy from symseir.simulation.model_cache import prepare_file
lazy from symseir.simulation.request import Request
lazy from symseir.simulation.solution import only_columns, solution_lines


def simulate(
    model: ModelName,
    method: Method = None,
    start: Start = None,
    end: End = None,
    step: Step = None,
    every: Annotated[
        float | None, typer.Option(metavar="DT", help="The time between rows. Without it, each step has a row.")
    ] = None,
    rtol: Rtol = None,
    atol: Atol = None,
    first_step: Annotated[float | None, typer.Option(metavar="H", help="The first adaptive step.")] = None,
    max_step: MaxStep = None,
    settings: Settings = None,
    backend: Backend = None,
    column: Columns = None,
    sum_over: Annotated[
        list[str] | None, typer.Option(metavar="GROUP", help="Add up a group. May be repeated.")
    ] = None,
    incidence: Annotated[
        bool, typer.Option("--incidence", help="Add each counter's growth since the row before.")
    ] = False,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the CSV here.")] = None,
    plot: Plot = None,
    log: Annotated[bool, typer.Option("--log", help="Draw --plot on a logarithmic scale.")] = False,
    force: Force = False,
) -> None:
    """Solve a model, and print CSV: t, compartments, counters.

    \b
    Example:
      symseir simulate seir --end 100 --every 1 --set beta=0.5
    """
    if output:
        check_replaceable(output, force=force)
    check_plot(plot, force)
    if log and not plot:
        raise InputError("--log applies to a picture", hint="Ask for one with --plot FILE.")
    request = Request(method, start, end, step, every, None, rtol, atol, first_step, max_step)
    set_stage("preparing the solver")
    prepared = prepare_file(model, assignments(settings))
    set_stage("solving")
    run = run_checked(prepared.solvers(backend), request)
    run = run.sum_over(*sum_over) if sum_over else run
    run = only_columns(run, column) if column else run
    if plot:
        save.save(trajectories(run, column or None, log=log, incidence=incidence), plot, force=force)
    if output:
        run.to_csv(output, incidence=incidence, force=force)
    else:
        sys.stdout.writelines(solution_lines(run, incidence=incidence))
