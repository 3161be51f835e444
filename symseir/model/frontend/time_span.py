"""The [time] table: the default span of a run, the unit of time and the calendar."""

from typing import Any

from symseir.errors import InputError, did_you_mean, listing
from symseir.model.calendar import UNITS, Calendar, as_date, spelt
from symseir.model.declaration import TimeSpan
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.frontend.source_location import SourceLocation


def read_time_table(site: SourceLocation, given: Any) -> tuple[TimeSpan, str | None, Calendar | None]:
    """The span, the unit if it is known, and the calendar if there is a date."""
    table = site.table(given._asdict() if isinstance(given, TimeSpan) else given, (*TimeSpan._fields, "date", "unit"))
    table = {key: value for key, value in table.items() if value is not None}
    unit = _unit(site / "unit", table.get("unit", "day" if "date" in table else None))
    calendar = None
    if unit is not None and "date" in table:
        calendar = _calendar(site / "date", table["date"], unit)
    start = read_time(site / "start", table.get("start", 0), calendar)
    if calendar is not None:
        if start and as_date(table["start"]) is not None:
            hint = "`date` is the date of the start. Remove `start`, or make it a number."
            raise (site / "start").error(f"the start differs from the date, {spelt(calendar.origin)}", hint)
        calendar = calendar._replace(start=start)
    end = read_time(site / "end", table["end"], calendar) if "end" in table else None
    step = read_number(site / "step", table["step"]) if "step" in table else None
    if step is not None and step <= 0:
        raise (site / "step").error(f"the step must be positive, not {step:g}")
    if end is not None and end <= start:
        raise (site / "end").error(
            f"the end, {shown(end, calendar)}, must come after the start, {shown(start, calendar)}"
        )
    return TimeSpan(start, end, step), unit, calendar


def _unit(site: SourceLocation, given: object) -> str | None:
    if given is None:
        return None
    unit = str(given).strip().lower().removesuffix("s")
    if unit not in UNITS:
        raise site.error(
            f"unknown unit of time {given!r}", f"{did_you_mean(unit, UNITS)}The units are {listing(UNITS)}."
        )
    return unit


def _calendar(site: SourceLocation, given: object, unit: str) -> Calendar:
    try:
        origin = as_date(given)
    except InputError as error:
        raise site.error(error.message, error.hint) from None
    if origin is None:
        raise site.error(f"{str(given)[:40]} is not a date", "Write it like date = 2020-03-01.")
    return Calendar(origin, 0.0, unit)


def shown(time: float, calendar: Calendar | None) -> str:
    """A time for a message, with its date if there is a calendar."""
    moment = calendar.dates([time])[0] if calendar else None
    return f"{time:g} ({spelt(moment)})" if moment else f"{time:g}"


def read_time(site: SourceLocation, value: object, calendar: Calendar | None) -> float:
    """A number or a date, as a time of the model."""
    return read_number(site, value, Scope({}, calendar=calendar, is_time=True))


def read_number(site: SourceLocation, value: object, scope: Scope | None = None) -> float:
    with site.reading(value, str(site)):
        number = (scope or Scope({})).read(value)
        if not number.is_number:
            raise ParseError("t where a number is needed")
    return float(number)
