"""Plots of how R0 depends on the parameters."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from symseir.analysis import r0_function, results
from symseir.analysis.results import Elasticities
from symseir.errors import InputError, RunError
from symseir.model.members import labels_of
from symseir.model.model import Model
from symseir.plot.solutions import families
from symseir.plot.style import BLUE, RED, SIZE, drawing, expect, figure_of, legend, plain, symbol
from symseir.typeset.expressions import number
from symseir.typeset.tex import mathtext

R0 = r"$\mathcal{R}_0$"
_MOST_BARS = 24
_GRID = 81  # values of each parameter in a range


def elasticities(result: Elasticities, *, ax: Axes | None = None) -> Figure:
    """A bar for each parameter that moves R0, the strongest first."""
    expect(result, Elasticities, "elasticities")
    moving = [(name, value) for name, value in result.values.items() if abs(value) > 1e-12]
    if not moving:
        raise InputError("there is no elasticity to draw: the model lacks values, or none of them moves R0")
    names, values = zip(*sorted(moving, key=lambda pair: -round(abs(pair[1]), 9))[:_MOST_BARS], strict=True)
    with drawing(ax, (SIZE[0], 0.85 + 0.26 * len(names))) as ax:
        bars = ax.barh(range(len(names)), values, 0.68, color=[RED if x > 0 else BLUE for x in values])
        ax.bar_label(
            bars, [mathtext(number(x, 3 if abs(x) > 0.01 else 1)) for x in values], padding=3, fontsize="small"
        )
        ax.set_yticks(range(len(names)), [symbol(name, names) for name in names])
        ax.axvline(0, color="black", linewidth=0.8)
        low, high = min(0, *values), max(0, *values)
        room = 0.2 * (high - low)
        cut = f" (the strongest {len(names)} of {len(moving)})" if len(moving) > len(names) else ""
        ax.set(xlim=(low - room * (low < 0), high + room * (high > 0)), ylim=(len(names) - 0.4, -0.6))
        ax.set(xlabel=f"Elasticity of {R0}{cut}", ylabel="Parameter")
        return figure_of(ax)


def _axis(name: str, given: Any) -> np.ndarray:
    try:
        values = np.array(given, dtype=float)
    except TypeError, ValueError:
        values = np.empty(0)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        raise InputError(f"the range of {name} must be (low, high), or rising values, not {given!r:.60}")
    return np.linspace(values[0], values[1], _GRID) if len(values) == 2 else values


def _shades(values: np.ndarray) -> tuple[list[float], list[Any], str]:
    """Levels, with blues below 1 and oranges above. A few very large values share the last colour."""
    bulk = max(float(np.quantile(values, 0.9)), 1.5)
    steep = values.max() > 3 * bulk
    low, high = values.min(), bulk if steep else values.max()
    if low < 1 < high:
        below, above = (
            np.asarray(MaxNLocator(n, steps=[1, 2, 5]).tick_values(*span))
            for n, span in ((5, (low, 1)), (8, (1, high)))
        )
        levels = [*below[below < 1 - 1e-9], 1, *above[above > 1 + 1e-9]]
    else:
        levels = list(MaxNLocator(10, steps=[1, 2, 5]).tick_values(low - 0.01 * (low == high), high))
    cold = sum(level < 1 - 1e-9 for level in levels[:-1]) if low < 1 else 0
    blues = colormaps["Blues"](np.linspace(0.75, 0.2, cold))
    oranges = colormaps["Oranges"](np.linspace(0.15, 0.85, len(levels) - 1 - cold + steep))
    return levels, [*blues, *oranges], "max" if steep else "neither"


def r0_map(model: Model, ranges: Mapping[Any, Any], *, ax: Axes | None = None) -> Figure:
    """R0 over two parameters, each given as (low, high) or as its values, with the line where R0 = 1."""
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        hint = 'For instance: {"beta": (0.1, 0.5), "gamma": (0.05, 0.3)}.'
        raise InputError("r0_map needs two parameters, each with its range", hint=hint)
    names = [str(name) for name in ranges]
    x, y = (_axis(name, given) for name, given in zip(names, ranges.values(), strict=True))
    with np.errstate(all="ignore"):
        points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        values = np.ma.masked_invalid(r0_function(model, names)(points).reshape(len(y), len(x)))
    if not values.count():
        raise RunError("R0 has no finite value over these ranges")
    with drawing(ax, (SIZE[0], 3.9)) as ax:
        levels, colours, extend = _shades(values.compressed())
        filled = ax.contourf(x, y, values, levels=levels, colors=colours, extend=extend)
        bar = figure_of(ax).colorbar(filled, ax=ax, label=R0, ticks=levels, format="{x:g}")
        handles = []
        if values.min() < 1 < values.max():
            ax.contour(x, y, values, levels=[1], colors="black", linewidths=1.6)
            bar.ax.axhline(1, color="black", linewidth=1.6)
            handles.append(Line2D([], [], color="black", linewidth=1.6, label=f"{R0} = 1"))
        here = [float(model.values.get(name, math.nan)) for name in names]
        if x[0] <= here[0] <= x[-1] and y[0] <= here[1] <= y[-1]:
            handles += ax.plot(*here, "o", mfc="white", mec="black", clip_on=False, label="declared values")
        ax.set(xlabel=symbol(names[0], names), ylabel=symbol(names[1], names))
        legend(ax, above=True, handles=handles)
        return figure_of(ax)


def is_pooled(result: results.R0) -> bool:
    """Whether compartments share a row. The matrix is then only similar to the one that counts infections."""
    return any(" + " in kind for kind in result.types)


def generations(result: results.R0) -> Figure:
    """A next-generation matrix that is too large to print, as a heat map."""
    assert result.matrix_values is not None
    alike = len(families(result.types)) == 1 and all(name.count("[") == 1 for name in result.types)
    ticks = range(0, len(result.types), math.ceil(len(result.types) / 18))
    firsts = [re.sub(r" \+ .*", " + ...", result.types[i]) for i in ticks]
    labels = [plain(",".join(labels_of(name)) if alike else name) for name in firsts]
    with drawing(None, (SIZE[0], 4.3)) as ax:
        edges = np.arange(len(result.types) + 1) - 0.5
        cells = ax.pcolormesh(edges, edges, result.matrix_values, vmin=0, rasterized=len(edges) > 40)
        cells.set_edgecolor("face")
        figure_of(ax).colorbar(cells, ax=ax, label="Entry" if is_pooled(result) else "Infections per case", shrink=0.85)
        ax.set_xticks(ticks, labels, rotation=90)
        ax.set_yticks(ticks, labels)
        ax.set(xlabel="Class of the case", ylabel="Class infected", ylim=(edges[-1], edges[0]), aspect="equal")
    ax.tick_params(labelsize=10)
    return figure_of(ax)
