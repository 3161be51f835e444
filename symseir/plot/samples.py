"""The plot of how random runs end."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symseir.plot.style import BLUE, ORANGE, drawing, expect, figure_of, legend
from symseir.plot.time_axis import label_time_axis, positions
from symseir.sampling.result import Sample

_MOST_BARS = 50


def final_sizes(result: Sample, *, ax: Axes | None = None) -> Figure:
    """The distribution of the final size. Runs in which someone is still infected at the end have their own colour."""
    expect(result, Sample, "sample")
    sizes, extinct = result.final_size, result.extinct
    width = -(-(int(sizes.max()) + 1) // _MOST_BARS)  # each bar holds equally many whole numbers
    edges = np.arange(0, sizes.max() + width + 1, width) - 0.5
    with drawing(ax) as ax:
        below = np.zeros(len(edges) - 1)
        for runs, label, colour in ((extinct, "died out", BLUE), (~extinct, "still going at the end", ORANGE)):
            if runs.any():
                shares = np.histogram(sizes[runs], edges)[0] / len(sizes)
                label = f"{label} ({100 * runs.mean():.3g} %)"
                ax.bar(edges[:-1], shares, width, below, align="edge", color=colour, label=label)
                below += shares
        ax.set_ylim(0, 1.05 * below.max())
        ax.locator_params(axis="x", integer=True)
        ax.set_xlabel("Final size (new infections)")
        ax.set_ylabel("Share of runs")
        legend(ax)
        return figure_of(ax)


def extinction(result: Sample, *, ax: Axes | None = None) -> Figure:
    """The share of the runs in which the infection has died out, against time."""
    expect(result, Sample, "sample")
    ended, settings = np.sort(result.extinction_time[result.extinct]), result._job.settings
    times = np.linspace(settings.start, settings.end, 1001)
    with drawing(ax) as ax:
        shown = positions(times, result.model.calendar)
        ax.plot(shown, np.searchsorted(ended, times, "right") / len(result), color=BLUE, drawstyle="steps-post")
        ax.set(xlim=(shown[0], shown[-1]), ylim=(0, 1.02), ylabel="Share of runs that have died out")
        label_time_axis(ax, shown, result._job.outline.time_unit)
        return figure_of(ax)
