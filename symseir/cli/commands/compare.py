"""`symseir compare`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, draw, listed, open_model
from symseir.cli.stderr import note

if TYPE_CHECKING:
    from symseir.verification.results import Comparison, Trial


def compare(
    model: ModelName,
    methods: Annotated[
        list[str] | None,
        typer.Option("--methods", "--method", metavar="M,M,...", help="The methods, if not all five."),
    ] = None,
    step: Annotated[float | None, typer.Option(metavar="H", help="The step, if not the model's.")] = None,
    end: End = None,
    rtol: Annotated[float | None, typer.Option(metavar="X", help="Keeps rkf45 adaptive beside a --step.")] = None,
    settings: Settings = None,
    json: Json = False,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Hold methods against the reference and each other.

    \b
    Example:
      symseir compare covid_sir --methods rk4,abm --step 1
    """
    from symseir import verification
    from symseir.cli.layout import as_json

    result = verification.compare(open_model(model, settings), listed(methods), step=step, end=end, rtol=rtol)
    print(as_json(_as_data(result)) if json else _as_text(result))
    for trial in result.trials.values():
        if trial.warning:
            note(f"warning: {trial.warning}")
    if all(trial.run is None for trial in result.trials.values()):
        raise typer.Exit(1)
    draw("comparison", result, plot, force)


def _final(trial: Trial) -> dict[str, float]:
    return {name: float(trial.run[name][-1]) for name in trial.error if trial.run is not None}


def _as_data(result: Comparison) -> dict[str, Any]:
    methods = {
        name: {
            "step": trial.step,
            "steps": None if trial.run is None else trial.run.steps,
            "rejected": None if trial.run is None else trial.run.rejected,
            "final": _final(trial),
            "error": trial.error,
            "halving": trial.halving,
            "warning": trial.warning,
            "suggested_step": trial.suggested_step,
        }
        for name, trial in result.trials.items()
    }
    differences = [{"methods": pair, "difference": gaps} for pair, gaps in result.differences.items()]
    return {"name": result.name, "methods": methods, "differences": differences}


def _as_text(result: Comparison) -> str:
    from symseir.cli.layout import table

    reference, trials = result.reference, result.trials

    def section(title: str, rows: Mapping[str, Mapping[str, float]], style: str) -> str:
        cells = [
            [label, *(format(row[name], style) if row else "failed" for name in reference.names)]
            for label, row in rows.items()
        ]
        return f"{title}\n{table([['', *reference.names], *cells])}" if rows else ""

    counts = [
        [
            name,
            f"{trial.step:g}" if trial.step else "adaptive",
            *(("failed", "") if trial.run is None else (str(trial.run.steps), str(trial.run.rejected))),
        ]
        for name, trial in trials.items()
    ]
    exact = {"reference": {name: float(reference[name][-1]) for name in reference.names}}
    sections = [
        f"{result.name}, t = {reference.t[0]:g} to {reference.t[-1]:g}\n"
        + table([["", "step", "steps", "rejected"], *counts]),
        section("Values at the end", {name: _final(trial) for name, trial in trials.items()} | exact, ".8g"),
        section(
            "Mean absolute error against the reference",
            {name: trial.error for name, trial in trials.items()},
            ".2e",
        ),
        section(
            "Mean change when the step is halved",
            {name: trial.halving for name, trial in trials.items()},
            ".2e",
        ),
        section(
            "Mean absolute difference",
            {" - ".join(pair): gaps for pair, gaps in result.differences.items()},
            ".2e",
        ),
    ]
    return "\n\n".join(filter(None, sections))
