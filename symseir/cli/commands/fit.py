"""`symseir fit`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import Force, Json, ModelName, Plot, Settings, assignments, check_plot, open_model
from symseir.cli.stderr import note
from symseir.errors import InputError, collecting_warnings
lazy from symseir import fitting
lazy from symseir.files.atomic_write import check_replaceable
lazy from symseir.plot import fits, save
lazy from symseir.reporting.render.json import json_text
lazy from symseir.reporting.render.terminal import blocks_text
lazy from symseir.reporting.sections.fit import summary


def _option(metavar: str, text: str, *flags: str) -> typer.models.OptionInfo:
    return typer.Option(*flags, metavar=metavar, help=text)


def fit(
    model: ModelName,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV file or a workbook.")],
    observe: Annotated[
        list[str] | None,
        _option("EXPR=COLUMN", "What a column measures: I, rho*I, or a counter's increments. May be repeated."),
    ] = None,
    free: Annotated[
        list[str] | None,
        _option("NAME[=LOW:HIGH]", "A parameter, an initial value or a series to estimate. May be repeated."),
    ] = None,
    loss: Annotated[str, _option("NAME", "squares, poisson or negbin.")] = "squares",
    time: Annotated[str | None, _option("COLUMN", "The column of times or dates, or several: YEAR,MONTH,DAY.")] = None,
    start_date: Annotated[str | None, _option("DATE", "The date of the model's initial values.")] = None,
    date_order: Annotated[
        str | None, _option("ORDER", "day-first, month-first, year-first, or serial for a spreadsheet's.")
    ] = None,
    weeks: Annotated[str | None, _option("KIND", "How weeks are numbered: iso, or the US CDC's mmwr.")] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "The model's unit of time, if it states none: day, week, month or year.")
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The file's decimal mark: a point or a comma.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    where: Annotated[list[str] | None, _option("COLUMN=VALUE", "Keep only such rows. May be repeated.")] = None,
    sum_rows: Annotated[bool, typer.Option("--sum", help="Add up the rows that have the same time.")] = False,
    count_rows: Annotated[bool, typer.Option("--count-rows", help="Each row is one case: count them by date.")] = False,
    since: Annotated[str | None, _option("WHEN", "Leave out rows before this time or date.")] = None,
    until: Annotated[str | None, _option("WHEN", "Leave out rows after this time or date.")] = None,
    interval: Annotated[
        float | None, _option("T", "The time that each count covers. By default, the time since the row before.")
    ] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="Counts are running totals, whose increases are fitted.")
    ] = False,
    carry: Annotated[
        str | None, _option("CELLS", "blanks or zeros: days with such cells are counted in the next report.")
    ] = None,
    profile: Annotated[bool, typer.Option("--profile", help="Give profile likelihood intervals.")] = False,
    starts: Annotated[int, _option("N", "How many places to search from.")] = 4,
    seed: Annotated[int, _option("N", "The seed from which the starts are drawn.")] = 0,
    settings: Settings = None,
    output: Annotated[Path | None, _option("FILE", "Write the fitted model file.", "--output", "-o")] = None,
    plot: Plot = None,
    as_json: Json = False,
    force: Force = False,
) -> None:
    """Fit a model to data, and give R0 with its uncertainty.

    \b
    Example:
      symseir fit sir.toml school.csv --observe I=in_bed \\
        --free beta --free gamma --time date --start-date 1978-01-21
    """
    if output:
        check_replaceable(output, force=force)
    check_plot(plot, force)
    opened = open_model(model, settings)
    with collecting_warnings():  # they are the first of the notes
        result = fitting.fit(
            opened,
            data,
            observe=list(map(_observed, observe or ())),
            free=_free(free or []),
            loss=loss,
            time=time,
            start_date=start_date,
            date_order=date_order,
            time_unit=time_unit,
            decimal=decimal,
            weeks=weeks,
            sheet=sheet,
            where=_where(where or []),
            sum_rows=sum_rows,
            count_rows=count_rows,
            carry=carry,
            since=since,
            until=until,
            interval=interval,
            cumulative=cumulative,
            profile=profile,
            starts=starts,
            seed=seed,
            progress=True,
        )
    written = []
    try:  # files first, since a reader such as `head` may close the pipe
        if output and result.converged:
            result.write(output, force=force)
            written.append(output)
        if plot:
            save.save(fits.fit(result), plot, force=force)
            written.append(plot)
    finally:
        print(json_text(result.to_dict()) if as_json else blocks_text(summary(result, name_time_column=time is None)))
        for remark in result.notes:
            note(f"note: {remark}")
    for path in written:
        note(f"Wrote {path}.")
    if output and not result.converged:
        note(f"{output} was not written.")
    if not result.converged:
        raise typer.Exit(1)


def _observed(entry: str) -> tuple[str, str]:
    """Split at the first = that is not part of a comparison."""
    expression, *column = re.split(r"(?<![<>=!])=(?!=)", entry, maxsplit=1)
    return expression, column[0] if column else expression


def _where(entries: list[str]) -> dict[str, str]:
    """`COLUMN=` keeps the rows whose cell is empty, as that of a whole country's province is."""
    empty = [entry for entry in entries if re.fullmatch(r"[^=]+=\s*", entry)]
    filled = assignments([entry for entry in entries if entry not in empty], "--where")
    return filled | {entry.partition("=")[0].strip(): "" for entry in empty}


def _free(entries: list[str]) -> dict[str, tuple[float | None, float | None]]:
    found: dict[str, tuple[float | None, float | None]] = {}
    for entry in entries:
        name, sign, span = (part.strip() for part in entry.partition("="))
        if name in found:
            raise InputError(f"--free gives {name} twice")
        try:
            low, high = (float(end) if end.strip() else None for end in (span if sign else ":").split(":"))
        except ValueError:
            hint = f"For example {name}=0.1:5 or {name}=:1. The search starts from the value in the model or --set."
            raise InputError(f"--free needs NAME or NAME=LOW:HIGH, not {entry!r}", hint=hint) from None
        found[name] = low, high
    return found
