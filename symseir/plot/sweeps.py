"""The plot of a sweep."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from symseir.errors import InputError, RunError
from symseir.plot.solutions import chosen_names, curve_style
from symseir.plot.style import GREY, drawing, expect, figure_of, legend, symbol
from symseir.plot.time_axis import label_time_axis, positions
from symseir.sweeping.result import Sweep

_OPACITY = 0.17


def bands(result: Sweep, names: Any = None, *, ax: Axes | None = None) -> Figure:
    """The median of a sweep's runs against time, inside their middle 50 % and 95 %."""
    expect(result, Sweep, "sweep")
    if not len(result.t):
        raise InputError("this sweep kept no trajectories", hint="Give it times, or every.")
    if result.failed.all():
        raise RunError("every run of the sweep failed, so there is nothing to draw")
    shown = chosen_names(names, result.names)
    quantiles = {name: result.quantiles(name, (0.025, 0.25, 0.5, 0.75, 0.975)) for name in shown}
    times = positions(result.t, result.model.calendar)
    with drawing(ax) as ax:
        handles: list[Any] = []
        for place, (name, (lowest, low, median, high, highest)) in enumerate(quantiles.items()):
            style, label = curve_style(name, shown, result.names), symbol(name, shown)
            for bottom, top in ((lowest, highest), (low, high)):
                if len(result.t) > 1:
                    ax.fill_between(times, bottom, top, color=style["color"], alpha=_OPACITY, linewidth=0)
                else:
                    ax.bar(place, top - bottom, 0.5, bottom, color=style["color"], alpha=_OPACITY)
            x, y = (times, median) if len(result.t) > 1 else ([place - 0.25, place + 0.25], [*median] * 2)
            handles += ax.plot(x, y, label=label if len(shown) > 1 else "median", **style)
        colour = handles[0].get_color() if len(shown) == 1 else GREY
        for layers, label in ((2, "50 %"), (1, "95 %")):
            handles.append(Patch(color=colour, alpha=1 - (1 - _OPACITY) ** layers, linewidth=0, label=label))
        ax.set_ylabel(symbol(shown[0]) if len(shown) == 1 else "Size")
        if len(result.t) > 1:
            ax.set_xlim(times[0], times[-1])
            label_time_axis(ax, times, result._job.outline.time_unit)
        else:
            ax.set_xticks(range(len(shown)), [symbol(name, shown) for name in shown])
            ax.set_xlabel(f"At $t$ = {result.t[0]:g}")
        legend(ax, 6 if max(map(len, shown)) < 4 else 4, handles=handles)
        return figure_of(ax)
