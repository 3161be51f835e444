"""`symseir export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import Force, ModelName, Settings, open_model
from symseir.cli.stderr import note
lazy from symseir.formats._export import export as exported


def export(
    model: ModelName,
    to: Annotated[
        str | None, typer.Option(metavar="sbml|toml", help="The format, if the file's name does not tell.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    ] = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Write a model as SBML, or as a model file.

    \b
    Example:
      symseir export jiao --to sbml -o jiao.xml
      symseir export jiao.xml --to toml
    """
    text = exported(open_model(model, settings), to, path=output, force=force)
    if output is None:
        sys.stdout.buffer.write(text.encode())  # both formats are UTF-8, whatever the console is
    else:
        note(f"Wrote {output}.")
