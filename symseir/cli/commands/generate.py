"""`symseir generate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import Force, ModelName, Settings, open_model
from symseir.cli.stderr import note
lazy from symseir.generation._generate import generate as generated
lazy from symseir.generation._generate import language_for

Language = Annotated[str | None, typer.Option(metavar="NAME", help="python, matlab, r or c.")]


def generate(
    model: ModelName,
    method: Annotated[
        str,
        typer.Option(
            metavar="M", help="euler, heun, rk4, rkf45, abm or rodas; for random runs, gillespie or binomial."
        ),
    ] = "rkf45",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the solver here. The ending .m, .R or .c chooses the language.",
        ),
    ] = None,
    minimal: Annotated[bool, typer.Option("--minimal", help="A short script, as a textbook would print it.")] = False,
    language: Language = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Write one solver in plain Python, MATLAB, R or C.

    \b
    Example:
      symseir generate seir --method rk4 -o seir_rk4.py
    """
    language = language_for(output, language)
    source = generated(open_model(model, settings), method, minimal=minimal, language=language)
    if output:
        note(f"Wrote {source.write(output, force=force)}.")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(source.encode())  # the source is UTF-8, whatever the console is
