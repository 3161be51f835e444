"""`symseir verify`."""

from pathlib import Path
from typing import Annotated
lazy from dataclasses import asdict

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, check_plot, draw, open_model
from symseir.cli.stderr import note
from symseir.progress import set_stage
lazy from symseir import verification
lazy from symseir.model.model import Model
lazy from symseir.reporting.document import Section
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import section_text
lazy from symseir.reporting.sections.verification import checks


def verify(
    model: ModelName,
    method: Annotated[str | None, typer.Option(metavar="M", help="Check one method, not all five.")] = None,
    module: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Run and check this solver: a .py, .m, .R or .c file.")
    ] = None,
    end: End = None,
    backend: Annotated[str, typer.Option(metavar="NAME", help="python, or native for machine code.")] = "python",
    settings: Settings = None,
    json: Json = False,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Check generated solvers against an independent reference.

    \b
    Example:
      symseir verify jiao --module generated/jiao/rk4.py
    """
    check_plot(plot, force)
    opened = open_model(model, settings)
    announce(opened)
    result = verification.verify(opened, method, module=module, end=end, backend=backend)
    if json:
        print(json_text({"passed": result.passed, **asdict(result)}))
    else:
        print(section_text(Section("verification", "Verification", list(checks(result)))))
    draw("convergence", result, plot, force)
    raise typer.Exit(0 if result.passed else 1)


def announce(model: Model) -> None:
    """Say that the verification starts, and warn if it will be long."""
    set_stage("verifying the solvers")
    if len(model.compartments) > 200:
        note(f"Verifying {len(model.compartments):,} compartments may take minutes. An earlier --end shortens it.")
