"""The time axis of a plot, which shows dates if the model has a calendar."""

from datetime import datetime
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes

from symseir.model.calendar import Calendar


def positions(times: Any, calendar: Calendar | None) -> Any:
    """The times as dates; or as they are, without a calendar or if some are outside its years."""
    moments = calendar.dates(times) if calendar else [None]
    return times if None in moments else moments


def label_time_axis(ax: Axes, shown: Any, unit: str | None = None) -> None:
    """Give the axis its label, and for dates its ticks. `shown` is what `positions` returned."""
    if not isinstance(shown[0], datetime):
        ax.set_xlabel("Time, $t$" + (f" ({unit}s)" if unit else ""))
        return
    first, last = min(shown), max(shown)
    days = (last - first).days
    ax.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=6, interval_multiples=days > 70))
    pattern = "%d %b\n%H:%M" if days < 3 else "%d %b" if days < 250 else "%b %Y" if days < 1500 else "%Y"
    if days >= 3 and ax.get_position().width < 0.5:  # one of several panels, where the labels would touch
        pattern = pattern.replace(" ", "\n")
    ax.xaxis.set_major_formatter(dates.DateFormatter(pattern))
    years = str(first.year) if first.year == last.year else f"{first.year}–{last.year}"
    ax.set_xlabel(f"Date, {years}" if days < 250 else "Date")
