"""`symseir control`."""

from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, assignments, check_plot, draw, open_model
from symseir.cli.stderr import note
from symseir.errors import InputError, Place
lazy from symseir import controlling
lazy from symseir.controlling.results import OptimalControl
lazy from symseir.files.atomic_write import check_replaceable
lazy from symseir.formats._export import export
lazy from symseir.reporting._report import check_document_path, write_control_report
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import document_text
lazy from symseir.reporting.sections.control import document

_LANGUAGES = {".py": "python", ".m": "matlab"}


def _bounds(entries: list[str]) -> dict[str, tuple[float, float]]:
    found = {}
    for name, text in assignments(entries, "--control").items():
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"--control needs two numbers, as in {name}=0:0.9, and not {text!r}") from None
        found[name] = low, high
    return found


def _show(result: OptimalControl, *, as_json: bool) -> None:
    if as_json:
        print(json_text(result.to_dict(), result.model))
    else:
        print(document_text(document(result, plain=True)))


def control(
    model: ModelName,
    controls: Annotated[
        list[str],
        typer.Option("--control", metavar="NAME=LOW:HIGH", help="A parameter to control. May be repeated."),
    ],
    minimize: Annotated[str, typer.Option(metavar="EXPR", help="The running cost, whose integral is minimised.")],
    terminal: Annotated[str | None, typer.Option(metavar="EXPR", help="A cost of the state at the end.")] = None,
    end: End = None,
    settings: Settings = None,
    strategies: Annotated[
        bool, typer.Option("--strategies", help="Solve each subset of the controls, and compare them.")
    ] = False,
    infections: Annotated[
        str | None, typer.Option(metavar="EXPR", help="The rate of new infections, for --strategies.")
    ] = None,
    tolerance: Annotated[float, typer.Option(metavar="X", help="How far the cost must settle.")] = 1e-5,
    starts: Annotated[int, typer.Option(metavar="N", help="How many starts to try.")] = 5,
    backend: Annotated[str | None, typer.Option(metavar="B", help="native (the default) or python.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write controls, states and adjoints as CSV.")
    ] = None,
    save_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the model with its optimal controls: .toml.")
    ] = None,
    script: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write the forward-backward sweep: .py or .m. May be repeated."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a report: .html or .tex.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Find the course of a parameter that minimises a cost.

    \b
    Example:
      symseir control sir --control beta=0.1:0.3 \\
        --minimize "I + 5000*(0.3 - beta)**2"
    """
    bounds, scripts = _bounds(controls), script or []
    for path, endings in ((save_model, [".toml"]), *((path, list(_LANGUAGES)) for path in scripts)):
        if path and path.suffix.lower() not in endings:
            hint = f"Use {' or '.join(endings)}."
            raise InputError("the name's ending does not say what to write", Place(str(path)), hint)
    written = [path for path in (output, save_model, *scripts, report, plot) if path]
    if len({path.resolve() for path in written}) < len(written):
        raise InputError("two of the files to write have the same name")
    for path in filter(None, (output, save_model, *scripts)):
        check_replaceable(path, force=force)
    check_plot(plot, force)
    if report:
        check_document_path(report, force=force)
    result = controlling.control(
        open_model(model, settings),
        bounds,
        minimize,
        terminal=terminal,
        end=end,
        strategies=strategies,
        infections=infections,
        tolerance=tolerance,
        starts=starts,
        backend=backend,
    )
    try:  # the files first, since a reader such as `head` may close the output
        if output:
            result.to_csv(output, force=force)
        if save_model:
            export(result.controlled_model, path=save_model, force=force)
        if report:
            write_control_report(result, report, force=force)
        draw("control", result, plot, force)
        for path in scripts:  # last, because some problems have no such script
            result.script(_LANGUAGES[path.suffix.lower()]).write(path, force=force)
    finally:
        _show(result, as_json=as_json)
    if written:
        note(f"Wrote {', '.join(map(str, written))}.")
