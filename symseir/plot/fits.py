"""The plot of a fit."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from symseir.fitting.bands import curves
from symseir.fitting.results import Fit
from symseir.plot.style import BLACK, drawing, expect, figure_of, legend, line_style, plain

_OF_CURVE, _OF_DATA = 0.3, 0.12  # opacities
_MARKERS = "os^Dv<>P"


def fit(result: Fit, *, ax: Axes | None = None) -> Figure:
    """The data, the fitted curves, and 95 % bands: dark for the curve itself and light for new data."""
    expect(result, Fit, "fit")
    calendar = result._basis.observations.calendar
    found = curves(result)
    alone = len(found) == 1

    def when(times: Any) -> Any:
        return [calendar.date(time) for time in times] if calendar else times

    with drawing(ax) as ax:
        handles: list[Any] = []
        for i, (one, curve) in enumerate(zip(result.series, found, strict=True)):
            style, times = line_style(i), when(curve.t)
            for band, opacity in ((curve.of_data, _OF_DATA), (curve.of_curve, _OF_CURVE)):
                if band:
                    ax.fill_between(times, *band, color=style["color"], alpha=opacity, linewidth=0)
            (line,) = ax.plot(times, curve.mean, label="fit" if result.converged else "not converged", **style)
            marks: dict[str, Any] = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 4 if len(one.t) < 50 else 2.5}
            colour = BLACK if alone else style["color"]
            (dots,) = ax.plot(when(one.t), one.observed, linestyle="", color=colour, label="data", **marks)
            handles += [dots, line] if alone else [Line2D([], [], label=plain(one.column), **style, **marks)]
        if found[0].of_curve:
            shade = line_style(0)["color"] if alone else BLACK
            handles.append(Patch(facecolor=shade, alpha=_OF_CURVE + _OF_DATA, label="95 % CI"))
            handles.append(Patch(facecolor=shade, alpha=_OF_DATA, label="95 % prediction"))
        title = plain(result.series[0].column) if alone else "Observed and fitted"
        ax.set(
            xlabel=_date_axis(ax, when([t for c in found for t in c.t[[0, -1]]])) if calendar else "Time, $t$",
            ylabel=title,
        )
        legend(ax, 4 if alone or max(len(one.column) for one in result.series) < 8 else 2, handles=handles)
        return figure_of(ax)


def _date_axis(ax: Axes, ends: list[datetime]) -> str:
    """Put ticks that each say their month, and return the axis's label."""
    first, last = min(ends), max(ends)
    days = (last - first).days
    ax.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=6, interval_multiples=days > 70))
    pattern = "%d %b\n%H:%M" if days < 3 else "%d %b" if days < 250 else "%b %Y" if days < 1500 else "%Y"
    ax.xaxis.set_major_formatter(dates.DateFormatter(pattern))
    years = str(first.year) if first.year == last.year else f"{first.year}–{last.year}"
    return f"Date, {years}" if days < 250 else "Date"
