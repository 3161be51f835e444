"""`symseir fit`."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from symseir.cli.options import Force, Json, ModelName, Plot, Settings, assignments, open_model
from symseir.cli.stderr import note
from symseir.errors import InputError, SymseirWarning

if TYPE_CHECKING:
    from symseir.fitting import Estimate, Fit


def _option(metavar: str, text: str, *flags: str) -> typer.models.OptionInfo:
    return typer.Option(*flags, metavar=metavar, help=text)


def fit(
    model: ModelName,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV file.")],
    observe: Annotated[
        list[str] | None,
        _option("EXPR=COLUMN", "What a column measures: I, rho*I, or a counter's increments. May be repeated."),
    ] = None,
    free: Annotated[
        list[str] | None,
        _option("NAME[=LOW:HIGH]", "A parameter or an initial value to estimate. May be repeated."),
    ] = None,
    loss: Annotated[str, _option("NAME", "squares, poisson or negbin.")] = "squares",
    time: Annotated[str | None, _option("COLUMN", "The column of times or dates.")] = None,
    start_date: Annotated[str | None, _option("DATE", "The date of the model's initial values.")] = None,
    date_order: Annotated[str | None, _option("ORDER", "day-first, month-first or year-first.")] = None,
    time_unit: Annotated[str, _option("UNIT", "The model's, for dates: day, week, month or year.")] = "day",
    decimal: Annotated[str | None, _option("MARK", "The file's decimal mark: a point or a comma.")] = None,
    where: Annotated[list[str] | None, _option("COLUMN=VALUE", "Keep only such rows. May be repeated.")] = None,
    since: Annotated[str | None, _option("WHEN", "Leave out rows before this time or date.")] = None,
    until: Annotated[str | None, _option("WHEN", "Leave out rows after this time or date.")] = None,
    interval: Annotated[
        float | None, _option("T", "The time that each count covers, if not that since the row before.")
    ] = None,
    cumulative: Annotated[bool, typer.Option("--cumulative", help="Counts are running totals.")] = False,
    profile: Annotated[bool, typer.Option("--profile", help="Give profile likelihood intervals.")] = False,
    starts: Annotated[int, _option("N", "How many places to search from.")] = 4,
    seed: Annotated[int, _option("N", "The seed from which they are drawn.")] = 0,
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
    import json

    from symseir import fitting
    from symseir.files.atomic_write import check_replaceable

    if output:
        check_replaceable(output, force=force)
    if plot:
        from symseir.plot import fits, save

        save.check(plot, force=force)
    opened = open_model(model, settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymseirWarning)  # they are the first of the notes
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
            where=assignments(where, "--where"),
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
        print(json.dumps(result.to_dict(), indent=2) if as_json else "\n".join(_summary(result, inferred=time is None)))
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


def _summary(result: Fit, *, inferred: bool) -> Iterator[str]:
    from symseir.fitting.time_axis import spelt

    def cells(name: str, estimate: Estimate) -> tuple[str, str, str]:
        value = "-" if estimate.value is None else f"{estimate.value:.6g}"
        spread = "{:.4g} to {:.4g}".format(*estimate.interval) if estimate.interval else f"none: {estimate.status}"
        return name, value, spread

    for one in result.series:
        dispersion = f", dispersion k = {one.dispersion:.3g}" if one.dispersion and result.converged else ""
        yield f"{one.expression} against {one.column}: {len(one.t)} values{dispersion}"
    if inferred:
        yield f"The times are from the column {result.time_column!r}."
    if result.start_date:
        yield f"The model starts on {spelt(result.start_date)}."
    rows = [("", "estimate", "95 % interval" + " (profile)" * (result.intervals == "profile"))]
    rows += [cells(name, estimate) for name, estimate in result.parameters.items()]
    rows += [cells("R0", result.r0)] if result.r0 else []
    first, second = (max(len(row[i]) for row in rows) for i in (0, 1))
    yield ""
    yield from (f"{name:{first}}  {value:{second}}  {spread}" for name, value, spread in rows)
    yield ""
    if result.aic is not None:
        yield f"Loss {result.loss}: log-likelihood {result.log_likelihood:.2f}, AIC {result.aic:.2f}"
    else:
        yield "The fit did not converge."
