"""`symseir prove`."""

from symseir.cli.options import (
    DiseaseFree,
    Infected,
    Json,
    ModelName,
    NewInfections,
    Settings,
    TimeBudget,
    analysis_options,
    open_model,
)
from symseir.progress import set_stage
lazy from symseir import proofs
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import document_text
lazy from symseir.reporting.sections.proofs import document, record


def prove(
    model: ModelName,
    settings: Settings = None,
    as_json: Json = False,
    infected: Infected = None,
    new_infections: NewInfections = None,
    disease_free: DiseaseFree = None,
    time_budget: TimeBudget = 10.0,
) -> None:
    """Prove positivity, bounds, stability and the direction of the bifurcation.

    The theorems are for all positive parameters. Each claim is proved, shown to be false, or not proved with the
    reason. `symseir report` gives the same proofs as a page or as LaTeX.

    \b
    Examples:
      symseir prove jiao
      symseir prove jiao --json
    """
    options = analysis_options(infected, new_infections, disease_free, time_budget)
    opened = open_model(model, settings)
    set_stage("proving the theorems")
    found = proofs.prove(opened, **options)
    print(json_text(record(found), opened) if as_json else document_text(document(found)))
