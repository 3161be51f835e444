"""`symseir convergence`."""

import sys
from typing import Annotated

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, check_plot, draw, listed, open_model
from symseir.errors import InputError
from symseir.progress import set_stage
lazy from symseir import verification
lazy from symseir.files.csv_text import csv_lines
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import document_text
lazy from symseir.reporting.sections import solver_errors


def convergence(
    model: ModelName,
    method: Annotated[str, typer.Option(metavar="M", help="euler, heun, rk4, rkf45 or abm.")] = "rk4",
    steps: Annotated[list[str] | None, typer.Option("--steps", "--step", metavar="H,H,...", help="The steps.")] = None,
    end: End = None,
    settings: Settings = None,
    json: Json = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Mean errors and observed orders over a list of steps.

    \b
    Example:
      symseir convergence jiao --method rkf45 --steps 0.8,0.4,0.2,0.1
    """
    try:
        lengths = [float(step) for step in listed(steps)] if steps else None
    except ValueError:
        raise InputError(f"--steps needs numbers separated by commas, not {','.join(steps or ())!r}") from None
    check_plot(plot, force)
    opened = open_model(model, settings)
    set_stage(f"running {method} at each step")
    result = verification.convergence(opened, method, lengths, end=end)
    if json:
        print(json_text(result))
    elif csv:
        header = "compartment step mean_absolute_error mean_relative_error order_absolute order_relative".split()
        rows = ((name, *row) for name in result.absolute for row in solver_errors.error_rows(result, name))
        sys.stdout.writelines(csv_lines(header, rows))
    else:
        print(document_text(solver_errors.convergence(result)))
    draw("convergence", result, plot, force)
