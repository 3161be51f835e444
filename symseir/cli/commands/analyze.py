"""`symseir analyze`."""

from typing import Annotated

import typer

from symseir.cli.options import (
    DiseaseFree,
    Force,
    Infected,
    Json,
    ModelName,
    NewInfections,
    Period,
    Plot,
    Settings,
    TimeBudget,
    analysis_options,
    check_plot,
    draw,
    open_model,
)
from symseir.errors import InputError, RunError
from symseir.progress import set_stage
lazy from symseir.analysis import analyze as analysis_of
lazy from symseir.analysis import branches
lazy from symseir.reporting import outline
lazy from symseir.reporting.records import analysis_record
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import document_text
lazy from symseir.reporting.subject import Subject, View


def analyze(
    model: ModelName,
    settings: Settings = None,
    as_json: Json = False,
    infected: Infected = None,
    new_infections: NewInfections = None,
    disease_free: DiseaseFree = None,
    along: Annotated[
        str | None, typer.Option(metavar="NAME", help="Follow the equilibria along this parameter.")
    ] = None,
    span: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="The range for --along.")] = None,
    period: Period = None,
    time_budget: TimeBudget = 10.0,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Derive R0, the equilibria and their stability, and what follows.

    The infected compartments, new infections and disease-free state are inferred unless you give them.
    --plot draws the elasticities of R0 or, with --along, the bifurcation diagram.

    \b
    Examples:
      symseir analyze jiao --set theta1=0.9
      symseir analyze jiao --along beta --plot branches.png
    """
    if span is not None and along is None:
        raise InputError("--span needs --along, to name the parameter")
    options = analysis_options(infected, new_infections, disease_free, time_budget)
    check_plot(plot, force)
    opened, curves = open_model(model, settings), None
    if along is not None:
        set_stage(f"following the equilibria along {along}")
        curves = branches(opened, along, _span(span), **options)
    set_stage("deriving R0 and the equilibria")
    analysis = analysis_of(opened, period=period, **options)
    if as_json:
        print(json_text(analysis_record(analysis, curves), opened))
    else:
        print(document_text(outline.document(Subject(opened, analysis, View.ANALYZE, branches=curves))))
    if plot is None:
        return
    if curves is not None:
        draw("bifurcation", curves, plot, force)
    elif analysis.elasticities is not None and analysis.elasticities.values:
        draw("elasticities", analysis.elasticities, plot, force)
    else:
        why = analysis.reasons.get("elasticities", "The model lacks values.")
        raise RunError(f"there are no elasticities to draw in {plot}", hint=why)


def _span(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--span needs LOW:HIGH, as in 0.1:0.5, not {text!r}") from None
    return low, high
