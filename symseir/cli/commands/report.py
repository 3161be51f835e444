"""`symseir report`."""

from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import End, Force, ModelName, Period, Settings, open_model
from symseir.cli.stderr import note
from symseir.errors import RunError
lazy from symseir.reporting._report import FAILED, figure_folder, write_report


def report(
    model: ModelName,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help=".html or .tex; or .svg, .png, .pdf, .dot or .mmd for the flow diagram alone.",
        ),
    ] = Path("report.html"),
    end: End = None,
    along: Annotated[str | None, typer.Option(metavar="NAME", help="The parameter of the bifurcation diagram.")] = None,
    period: Period = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Write the whole analysis as a web page or as LaTeX.

    \b
    Examples:
      symseir report jiao -o report.html
      symseir report jiao -o report.tex --set theta1=0.9
      symseir report jiao -o flow.svg
    """
    opened = open_model(model, settings)
    passed = write_report(opened, output, end, along, {}, force=force, period=period)
    ending, figures = output.suffix.lower(), figure_folder(output)
    if ending == ".pdf":
        note(f"Wrote {output}, the flow diagram alone. For the whole report, write .tex and run pdflatex on it.")
    else:
        note(
            f"Wrote {output}" + (f", with its figures in {figures}." if ending == ".tex" and figures.is_dir() else ".")
        )
    if not passed:
        raise RunError(FAILED)
