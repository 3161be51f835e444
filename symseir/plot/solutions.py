"""Plots of one run."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symseir.errors import InputError, listing, warn
from symseir.model.calendar import restored
from symseir.model.members import family_of
from symseir.plot.style import BLUE, COLOURS, drawing, expect, figure_of, legend, line_style, symbol
from symseir.plot.time_axis import label_time_axis, positions
from symseir.simulation.solution import Solution

_MOST_NAMED = 24  # curves; a longer legend would leave no room for them


def chosen_names(names: Any, columns: Iterable[str]) -> list[str]:
    """The names asked for; or else the columns, as group totals where they outnumber the colours."""
    if names is not None:
        chosen = [str(name) for name in (names if isinstance(names, list | tuple | set) else [names])]
        if not chosen:
            raise InputError("there is nothing to plot: names is empty")
        return chosen
    columns = list(columns)
    return columns if len(columns) <= len(COLOURS) else families(columns)


def families(columns: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(family_of(column) for column in columns))


def curve_style(name: str, names: list[str], columns: Iterable[str]) -> dict[str, Any]:
    """A compartment keeps its colour from plot to plot, as far as there are colours for all."""
    known = families(columns)
    kept = len(known) <= len(COLOURS) and set(names) <= set(known)
    return line_style((known if kept else names).index(name))


def trajectories(
    run: Solution, names: Any = None, *, log: bool = False, incidence: bool = False, ax: Axes | None = None
) -> Figure:
    """The compartments and counters against time, or those in `names`. A grouped name is its total.

    With `incidence`, each counter is drawn as its growth since the row before, not as its running total.
    """
    expect(run, Solution, "simulate")
    outputs = families(run._outline.outputs)
    states = [name for name in run.names if family_of(name) not in outputs]
    shown = chosen_names(names, states or run.names)
    curves = {name: run[name] for name in shown}
    labels = {name: symbol(name, shown) for name in shown}
    times, unit = positions(run.t, restored(run._outline.calendar)), run._outline.time_unit
    if incidence:
        counters, period = _counters(run, shown), _period(run.t, unit)
        for name in counters:
            curves[name] = np.diff(curves[name], prepend=np.nan)  # the first row covers no time
            labels[name] += f" per {period}"
    with drawing(ax) as ax:
        for name, values in curves.items():
            ax.plot(times, values, label=labels[name], **curve_style(name, shown, run.names))
        totals = any(name not in run.names for name in shown)
        size = labels[shown[0]] if len(shown) == 1 else "Size"
        ax.set_ylabel(size + (", summed over groups" if totals else ""))
        label_time_axis(ax, times, unit)
        ax.margins(x=0)
        if log:
            ax.set_yscale("log", nonpositive="mask")
        if 1 < len(shown) <= _MOST_NAMED:
            longest = max(map(len, shown)) + 10 * incidence
            legend(ax, 6 if longest < 6 else 4 if longest < 11 else 2)
        return figure_of(ax)


def _counters(run: Solution, shown: list[str]) -> list[str]:
    known = families(run._outline.counters)
    if counters := [name for name in shown if family_of(name) in known]:
        return counters
    hint = f"Draw one of {listing(known)}." if known else 'Add one: cases = "S -> I" under [counters].'
    raise InputError("incidence needs a counter", hint=hint)


def _period(times: np.ndarray, unit: str | None) -> str:
    """The time between rows, in words."""
    gaps = np.diff(times)
    if gaps.size and np.allclose(gaps, gaps[0], atol=0):
        one, several = (unit, f"{unit}s") if unit else ("unit of time", "units of time")
        return one if np.isclose(gaps[0], 1) else f"{gaps[0]:.4g} {several}"
    message = "The rows are unevenly spaced, so incidence follows their spacing. Give an --every that divides the run."
    warn(message)
    return "row"


def phase_plane(run: Solution, x: Any, y: Any, *, ax: Axes | None = None) -> Figure:
    """One column of a run against another, with arrows that show the way time goes."""
    expect(run, Solution, "simulate")
    path = np.column_stack([run[x], run[y]])
    with drawing(ax) as ax:
        earlier = sum(line.get_gid() == "orbit" for line in ax.lines)
        colour = line_style(earlier)["color"] if earlier else BLUE
        ax.plot(*path.T, color=colour, gid="orbit")
        for point, face, label in ((path[0], "white", "start"), (path[-1], colour, "end")):
            ax.plot(*point, "o", color=colour, markerfacecolor=face, label=None if earlier else label)
        steps = np.diff(path, axis=0)
        travelled = np.cumsum(np.hypot(*(steps / np.maximum(np.ptp(path, axis=0), 1e-300)).T))
        if travelled.size and travelled[-1] > 0:
            arrow = {"arrowstyle": "-|>", "color": colour, "mutation_scale": 16, "shrinkA": 0, "shrinkB": 0}
            for i in np.searchsorted(travelled, travelled[-1] * np.array([0.2, 0.5, 0.8])):
                ax.annotate("", path[i] + 0.51 * steps[i], path[i] + 0.5 * steps[i], arrowprops=arrow)
        ax.set(xlabel=symbol(x, [str(y)]), ylabel=symbol(y, [str(x)]))
        legend(ax)
        return figure_of(ax)
