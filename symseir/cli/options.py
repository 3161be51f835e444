"""Arguments that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from symseir.errors import InputError, collecting_warnings
from symseir.progress import set_stage
lazy from symseir import plot
lazy from symseir.analysis.problem import Options
lazy from symseir.formats._load import load
lazy from symseir.model.calendar import as_date, as_time
lazy from symseir.model.model import Model
lazy from symseir.plot.save import check, save


def _model_time(context: typer.Context, parameter: typer.CallbackParam, text: str | None) -> float | None:
    """A flag's number, or its date as a time of the model. The model is read for this only if it is a date."""
    calendar = None
    if as_date(text) is not None:
        with collecting_warnings():  # the command reads the model again, and shows them
            calendar = open_model(context.params["model"], None).calendar
    return as_time(text, calendar, parameter.opts[0])


def time_option(explanation: str) -> Any:
    """An option that takes a time or a date. The command receives a number."""
    return typer.Option(metavar="T", parser=str, callback=_model_time, help=f"{explanation} May be a date.")


# It is eager, so that it is known when the options that may be dates are read.
ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", is_eager=True, help="A TOML file, an SBML file or a bundled name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter or an initial value. May be repeated."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that may hold your own work.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
End = Annotated[float | None, time_option("The time to stop at, if not the model's.")]
Backend = Annotated[str | None, typer.Option(metavar="B", help="native (machine code; the default) or python.")]
Columns = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Keep only this column. May be repeated.")]
Method = Annotated[
    str | None,
    typer.Option(
        metavar="M",
        help="euler, heun, rk4, rkf45, abm, rodas, lsoda, radau, bdf or dop853. "
        "Without it: adaptive rkf45, or rodas if the model is stiff.",
    ),
]
Start = Annotated[float | None, time_option("The time to start at, if not the model's.")]
Step = Annotated[float | None, typer.Option(metavar="H", help="A fixed step. rkf45 is adaptive without it.")]
Rtol = Annotated[float | None, typer.Option(metavar="X", help="The relative tolerance (1e-8).")]
Atol = Annotated[
    float | None, typer.Option(metavar="X", help="The absolute tolerance. It is usually best to give none.")
]
MaxStep = Annotated[float | None, typer.Option(metavar="H", help="The longest adaptive step.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw a picture: .png, .svg or .pdf.")]
Infected = Annotated[list[str] | None, typer.Option(metavar="NAMES", help="The infected compartments, as in E,I.")]
NewInfections = Annotated[list[str] | None, typer.Option(metavar="FLOWS", help='The new infections, as in "S -> E".')]
DiseaseFree = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A disease-free value. May be repeated.")
]
Period = Annotated[
    float | None, typer.Option(metavar="TIME", help="The period of the rates, where the model does not show it.")
]
TimeBudget = Annotated[float, typer.Option(metavar="SECONDS", help="The time for symbolic work.")]


def analysis_options(
    infected: list[str] | None, new_infections: list[str] | None, disease_free: list[str] | None, time_budget: float
) -> Options:
    return {
        "infected": _entries(infected),
        "new_infections": _entries(new_infections),
        "disease_free": assignments(disease_free, "--disease-free"),
        "time_budget": time_budget,
    }


def _entries(given: list[str] | None) -> list[str] | None:
    """Split at commas, except those within the brackets of a member."""
    entries = [entry.strip() for text in given or () for entry in re.split(r",(?![^\[]*\])", text)]
    return [entry for entry in entries if entry] or None


def assignments(entries: list[str] | None, flag: str = "--set") -> dict[str, str]:
    """NAME=VALUE arguments as a mapping."""
    found: dict[str, str] = {}
    for entry in entries or ():
        name, sign, value = (part.strip() for part in entry.partition("="))
        if not (name and sign and value):
            raise InputError(f"{flag} needs NAME=VALUE, not {entry!r}")
        if name in found:
            raise InputError(f"{flag} gives {name} twice")
        found[name] = value
    return found


def open_model(source: str, settings: list[str] | None) -> Model:
    changes = assignments(settings)
    set_stage("reading the model")
    opened = load(source).with_values(changes)
    set_stage("")
    return opened


def listed(entries: list[str] | None) -> list[str]:
    """The words of an option that may be repeated, or given with commas. `I[a,b]` is one word."""
    return [word for entry in entries or () for word in re.findall(r"(?:\[[^]]*\]|[^\s,])+", entry)]


def check_plot(path: Path | None, force: bool) -> None:
    """Refuse a --plot file that could not be written, before the work starts."""
    if path is not None:
        check(path, force=force)


def draw(picture: str, result: object, path: Path | None, force: bool) -> None:
    """Draw the result for --plot, with the function of that name in symseir.plot."""
    if path is not None:
        set_stage("drawing the plot")
        save(getattr(plot, picture)(result), path, force=force)
