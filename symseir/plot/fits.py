"""The plot of a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from symseir.fitting.bands import curves
from symseir.fitting.results import Fit
from symseir.fitting.time_courses import TimeCourse
from symseir.model.members import family_of, labels_of
from symseir.model.model import declaration
from symseir.plot.style import BLACK, GREY, SIZE, drawing, expect, figure_of, legend, line_style, plain, symbol
from symseir.plot.time_axis import label_time_axis, positions

_OF_CURVE, _OF_DATA = 0.3, 0.12  # opacities
_MARKERS = "os^Dv<>P"
_PANEL = 1.4  # inches of height
_EFFECTIVE_R = "$R_t$"


def fit(result: Fit, *, ax: Axes | None = None) -> Figure:
    """The data and the fitted curves, with the 95 % confidence band dark and the prediction band light.

    Running totals are shown as their increases. If a series was fitted, and no `ax` is given, further panels
    show that series and the effective reproduction number.
    """
    expect(result, Fit, "fit")
    calendar = result._basis.observations.calendar
    panels = _panels(result) if ax is None else []

    def when(times: Any) -> Any:
        return positions(times, calendar)

    with drawing(ax, (SIZE[0], SIZE[1] + _PANEL * len(panels))) as ax:
        figure, axes = figure_of(ax), [ax]
        if panels:
            figure.clear()
            heights = [SIZE[1] - 0.8] + [_PANEL] * len(panels)
            axes = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
        _draw_data(axes[0], result, when)
        jumps = [time for one in result._basis.free_series if not one.declared.linear for time in one.declared.times]
        for panel, (label, courses) in zip(axes[1:], panels, strict=True):
            _draw_courses(panel, label, courses, jumps, when)
        ends = [time for one in result.series for time in one.t[[0, -1]]]
        label_time_axis(axes[-1], when(ends), declaration(result._basis.model).time_unit)
        if panels:
            figure.align_ylabels(axes)
        return figure


def _draw_data(ax: Axes, result: Fit, when: Callable[[Any], Any]) -> None:
    found, handles = curves(result), list[Any]()
    alone = len(found) == 1
    for i, (one, data, curve) in enumerate(zip(result.series, result._basis.observations.series, found, strict=True)):
        style, times = line_style(i), when(curve.t)
        for band, opacity in ((curve.of_data, _OF_DATA), (curve.of_curve, _OF_CURVE)):
            if band:
                ax.fill_between(times, *band, color=style["color"], alpha=opacity, linewidth=0)
        (line,) = ax.plot(times, curve.mean, label="fit" if result.converged else "not converged", **style)
        marks: dict[str, Any] = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 4 if len(one.t) < 50 else 2.5}
        colour = BLACK if alone else style["color"]
        (dots,) = ax.plot(when(one.t), data.values, linestyle="", color=colour, label="data", **marks)
        handles += [dots, line] if alone else [Line2D([], [], label=plain(one.column), **style, **marks)]
    if found[0].of_curve:
        shade = line_style(0)["color"] if alone else BLACK
        handles.append(Patch(facecolor=shade, alpha=_OF_CURVE + _OF_DATA, label="95 % CI"))
        handles.append(Patch(facecolor=shade, alpha=_OF_DATA, label="95 % prediction"))
    title = plain(result.series[0].column) if alone else "Observed and fitted"
    ax.set_ylabel(title + ", increase" * all(one.observed_increase is not None for one in result.series))
    legend(ax, 4 if alone or max(len(one.column) for one in result.series) < 8 else 2, handles=handles)


def _panels(result: Fit) -> list[tuple[str, dict[str, TimeCourse]]]:
    """The label and the curves of each further panel. The members of a grouped series share one."""
    families: dict[str, dict[str, TimeCourse]] = {}
    for name, course in result.time_courses.items():
        families.setdefault(family_of(name), {})[name] = course
    panels = [(symbol(family), courses) for family, courses in families.items()]
    return [*panels, (_EFFECTIVE_R, {"": result.effective_r})] if panels and result.effective_r else panels


def _draw_courses(
    ax: Axes, label: str, courses: dict[str, TimeCourse], jumps: list[float], when: Callable[[Any], Any]
) -> None:
    for i, (name, course) in enumerate(courses.items()):
        # A point with the earlier value at the time of each jump makes the jump upright.
        at = np.flatnonzero(np.isclose(course.t[1:, None], jumps, rtol=0, atol=1e-7).any(axis=1)) + 1
        times = when(np.insert(course.t, at, course.t[at]))
        value, low, high = (np.insert(row, at, row[at - 1]) for row in (course.value, course.low, course.high))
        ax.fill_between(times, low, high, color=line_style(i)["color"], alpha=_OF_CURVE, linewidth=0)
        ax.plot(times, value, label=plain(",".join(labels_of(name))), **line_style(i))
    if label == _EFFECTIVE_R:
        ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    if len(courses) > 1:
        legend(ax)
    ax.set_ylabel(label)
