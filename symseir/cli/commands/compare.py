"""`symseir compare`."""

from typing import Annotated

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, check_plot, draw, listed, open_model
from symseir.cli.stderr import note
from symseir.progress import set_stage
lazy from symseir import verification
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import document_text
lazy from symseir.reporting.sections.solver_errors import comparison, comparison_record


def compare(
    model: ModelName,
    methods: Annotated[
        list[str] | None,
        typer.Option("--methods", "--method", metavar="M,M,...", help="The methods, if not all five."),
    ] = None,
    step: Annotated[float | None, typer.Option(metavar="H", help="The step, if not the model's.")] = None,
    end: End = None,
    rtol: Annotated[
        float | None, typer.Option(metavar="X", help="Keep rkf45 adaptive although --step is given.")
    ] = None,
    settings: Settings = None,
    json: Json = False,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Compare methods with the reference and with each other.

    \b
    Example:
      symseir compare covid_sir --methods rk4,abm --step 1
    """
    check_plot(plot, force)
    opened = open_model(model, settings)
    set_stage("running the methods and the reference")
    result = verification.compare(opened, listed(methods), step=step, end=end, rtol=rtol)
    print(json_text(comparison_record(result)) if json else document_text(comparison(result)))
    for trial in result.trials.values():
        if trial.warning:
            note(f"warning: {trial.warning}")
    if all(trial.run is None for trial in result.trials.values()):
        raise typer.Exit(1)
    draw("comparison", result, plot, force)
