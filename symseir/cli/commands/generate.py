"""`symseir generate`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import Force, ModelName, Settings, open_model
from symseir.cli.stderr import note


def generate(
    model: ModelName,
    method: Annotated[str, typer.Option(metavar="M", help="euler, heun, rk4, rkf45, abm or rodas.")] = "rkf45",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the module here.")
    ] = None,
    minimal: Annotated[bool, typer.Option("--minimal", help="A short script, as a textbook would print it.")] = False,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Write one solver as a plain Python module.

    \b
    Example:
      symseir generate seir --method rk4 -o seir_rk4.py
    """
    from symseir.generation import generate as generated

    source = generated(open_model(model, settings), method, minimal=minimal)
    if output:
        note(f"Wrote {source.write(output, force=force)}.")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(source.encode())  # Python source is UTF-8, whatever the console is
