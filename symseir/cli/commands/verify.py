"""`symseir verify`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, draw, open_model


def verify(
    model: ModelName,
    method: Annotated[str | None, typer.Option(metavar="M", help="Check one method, not all five.")] = None,
    module: Annotated[Path | None, typer.Option(metavar="FILE", help="Run and check this solver module.")] = None,
    end: End = None,
    backend: Annotated[str, typer.Option(metavar="NAME", help="python or numba.")] = "python",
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
    from dataclasses import asdict

    from symseir import verification
    from symseir.cli.evidence import announce, evidence
    from symseir.cli.layout import as_json

    opened = open_model(model, settings)
    announce(opened)
    result = verification.verify(opened, method, module=module, end=end, backend=backend)
    print(as_json({"passed": result.passed, **asdict(result)}) if json else evidence(result))
    draw("convergence", result, plot, force)
    raise typer.Exit(0 if result.passed else 1)
