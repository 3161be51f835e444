"""The bifurcation diagram."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from symseir.analysis.results import Branches
from symseir.analysis.results.bifurcations import stretches
from symseir.errors import InputError, did_you_mean, listing
from symseir.model.members import family_of
from symseir.plot.solutions import families
from symseir.plot.style import BLUE, GREY, RED, drawing, expect, figure_of, legend, symbol

_LOOKS: dict[str, dict[str, Any]] = {
    "stable": {"color": BLUE, "linestyle": "-", "label": "stable", "zorder": 2.1},
    "unstable": {"color": RED, "linestyle": "--", "label": "unstable"},
    "undecided": {"color": GREY, "linestyle": "-.", "label": "undecided", "zorder": 1.9},
}


def bifurcation(result: Branches, name: Any = None, *, ax: Axes | None = None) -> Figure:
    """Equilibria along a parameter: the sum of the infected compartments, or the compartment `name`."""
    expect(result, Branches, "branches")
    if not result.branches:
        raise InputError(f"there are no equilibria to draw along {result.parameter}")
    known = list(dict.fromkeys(member for branch in result.branches for member in branch.states))
    members = [x for x in known if str(name) in (x, family_of(x))]
    if name is not None and not members:
        hint = f"{did_you_mean(str(name), known)}They hold {listing(known)}."
        raise InputError(f"the equilibria have no compartment {str(name)!r}", hint=hint)

    def height(infected: Any, state: Any) -> Any:
        return infected if name is None else sum(state.get(x, np.nan * infected) for x in members)

    with drawing(ax) as ax:
        for branch in result.branches:
            heights = height(branch.infected, branch.states)
            for first, last, stability in stretches(branch):
                part, look = slice(first, last + 1), _LOOKS[stability]
                ax.add_line(Line2D(branch.values[part], heights[part], **look)).set_label("_branch")
        ax.autoscale_view()
        seen = {stability for branch in result.branches for *_, stability in stretches(branch)}
        handles = [Line2D([], [], **look) for stability, look in _LOOKS.items() if stability in seen]
        for points, marker, label in (
            (result.transcritical_points, "o", "transcritical"),
            (result.folds, "s", "fold"),
            (result.hopf_points, "D", "Hopf"),
        ):
            if points:
                x, y = zip(*((p.value, height(p.infected, p.state)) for p in points), strict=True)
                handles += ax.plot(x, y, marker, mfc="white", mec="black", markersize=5.5, zorder=3, label=label)
        if result.span[0] <= result.value <= result.span[1]:
            handles.append(ax.axvline(result.value, color=GREY, ls=":", lw=1.3, zorder=1, label="declared value"))
        infected = families(result.infected) if name is None else [str(name)]
        total = " + ".join(symbol(x, known) for x in infected) if len(infected) <= 4 else "Infected"
        ax.set(xlabel=symbol(result.parameter), ylabel=f"{total} at equilibrium", xlim=result.span)
        legend(ax, 4, handles=handles)
        return figure_of(ax)
