"""The plot of an optimal control: the controls, and the states with and without them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symseir.controlling.results import OptimalControl
from symseir.errors import InputError, did_you_mean, listing
from symseir.model.members import family_of
from symseir.plot.solutions import chosen_names, families
from symseir.plot.style import BLUE, GREY, SIZE, drawing, expect, figure_of, legend, line_style, symbol
from symseir.plot.time_axis import label_time_axis, positions

_MOST_PANELS, _MOST_NAMED = 12, 16
_PANEL_HEIGHT = 1.45  # inches


def control(result: OptimalControl, names: Any = None, *, ax: Axes | None = None) -> Figure:
    """The controls, and below them a panel for each compartment, or for each of `names`. A grouped name is its total.

    On your own `ax`, it draws the controls alone, or with `names` those states alone.
    """
    expect(result, OptimalControl, "control")
    shown = chosen_names(names, [x.name for x in result.model.compartments])[: None if names else _MOST_PANELS]
    fine_times, states, states_without = result._curves
    curves = {name: _column(states, name) for name in shown}
    calendar = result.model.calendar
    nodes, times = positions(result.t, calendar), positions(fine_times, calendar)
    unit = result._conditions.problem.declared.time_unit
    rows, groups = -(-len(shown) // 2), [result.controls] if ax else _by_size(result.controls)
    with drawing(ax, (SIZE[0] + 1.3, 0.6 + 2 * len(groups) + _PANEL_HEIGHT * rows)) as top:
        if ax is not None and names is not None:
            for place, name in enumerate(shown):
                label, style = symbol(name, shown), line_style(place)
                top.plot(times, curves[name], label=label, color=style["color"])
                if states_without:
                    without = _column(states_without, name)
                    top.plot(times, without, "--", label=f"{label} without control", color=style["color"])
            top.set_ylabel("Size")
            legend(top)
        else:
            _draw_controls(top, nodes, groups[0])
        top.margins(x=0)
        label_time_axis(top, times, unit)
        if ax is not None:
            return figure_of(top)
        figure = figure_of(top)
        heights = [1.5] * len(groups) + [1] * rows
        grid = figure.add_gridspec(len(heights), min(2, len(shown)), height_ratios=heights)
        top.set_subplotspec(grid[0, :])
        for place, controls in enumerate(groups[1:], 1):
            _draw_controls(panel := figure.add_subplot(grid[place, :]), nodes, controls)
            panel.margins(x=0)
            label_time_axis(panel, times, unit)
        for place, name in enumerate(shown):
            panel = figure.add_subplot(grid[len(groups) + place // 2, place % 2])
            if states_without:
                panel.plot(times, _column(states_without, name), "--", color=GREY, label="without control")
            panel.plot(times, curves[name], color=BLUE, label="with control")
            panel.set_ylabel(symbol(name, shown) + (", total" if name not in result.states else ""))
            panel.margins(x=0)
            label_time_axis(panel, times, unit)
            if place < len(shown) - 2:
                panel.set_xlabel("")
        figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
        return figure


def _by_size(controls: Mapping[str, np.ndarray]) -> list[Mapping[str, np.ndarray]]:
    """Controls share a panel unless one is more than ten times as large as another. A family stays together."""
    sizes = {name: np.abs(values).max() for name, values in controls.items()}
    largest = {family: max(x for name, x in sizes.items() if family_of(name) == family) for family in families(sizes)}
    panels: list[list[str]] = []
    for family in sorted(largest, key=lambda family: -largest[family]):
        if not panels or 0 < 10 * largest[family] < largest[panels[-1][0]]:
            panels.append([])
        panels[-1].append(family)
    return [{name: values for name, values in controls.items() if family_of(name) in panel} for panel in panels]


def _draw_controls(ax: Axes, times: Any, controls: Mapping[str, np.ndarray]) -> None:
    for place, (name, values) in enumerate(controls.items()):
        # Controls often lie on the same bound, where one solid line would hide another.
        ax.plot(times, values, label=symbol(name, controls), **line_style(place, is_overlapping=True))
    ax.set_ylabel("Controls" if len(controls) > 1 else f"Control, {symbol(next(iter(controls)))}")
    if 1 < len(controls) <= _MOST_NAMED:
        legend(ax, 6 if max(map(len, controls)) < 6 else 4)


def _column(states: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    members = [values for member, values in states.items() if name in (member, family_of(member))]
    if not members:
        hint = f"{did_you_mean(name, states)}The states are {listing(families(states))}."
        raise InputError(f"the result has no state {name!r}", hint=hint)
    return np.sum(members, axis=0)
