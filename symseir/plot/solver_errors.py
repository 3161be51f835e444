"""Plots of how accurate the solvers are."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.plot.solutions import chosen_names, curve_style
from symseir.plot.style import GREY, drawing, expect, figure_of, legend, line_style, plain, symbol
from symseir.typeset.symbols import method_title
from symseir.verification.results import Comparison, Convergence, Verification

_MARKERS = "os^DvP<X"


def _drawable(errors: object) -> np.ndarray:
    values = np.array(errors, dtype=float)
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _error_curve(ax: Axes, position: int, steps: np.ndarray, errors: np.ndarray, **style: Any) -> None:
    ax.plot(steps, errors, marker=_MARKERS[position % len(_MARKERS)], markersize=5, linewidth=1.3, **style)


def _slope(ax: Axes, steps: np.ndarray, errors: np.ndarray, order: int, label: str) -> None:
    """A line of the expected slope, a little under the errors."""
    if np.isfinite(errors).sum() > 1:
        steps, errors = steps[np.isfinite(errors)], errors[np.isfinite(errors)]
        shape = (steps / steps.max()) ** order
        named = label in ax.get_legend_handles_labels()[1]
        level = 0.35 * np.median(errors / shape)
        ax.plot(steps, level * shape, ":", color=GREY, linewidth=1.3, label=None if named else label, zorder=1)


def convergence(result: Convergence | Verification, *, ax: Axes | None = None) -> Figure:
    """Error against step, with the expected slopes: by compartment for `convergence`, by method for `verify`."""
    expect(result, Convergence | Verification, "convergence or verify")
    with drawing(ax) as ax:
        if isinstance(result, Verification):
            if not result.ladders:
                raise InputError("this verification measured no errors over a run of steps")
            for i, study in enumerate(result.ladders):
                label = f"{plain(method_title(study.method))} ({study.order})"
                _error_curve(ax, i, np.array(study.steps), _drawable(study.errors), label=label, **line_style(i))
            for study in result.ladders:
                _slope(ax, np.array(study.steps), _drawable(study.errors), study.order, "expected slope")
            ax.set_ylabel("Largest relative error")
        else:
            steps, names = np.array(result.steps), chosen_names(None, result.absolute)
            curves = [_drawable(np.max(_members(result.absolute, name), axis=0)) for name in names]
            for i, (name, errors) in enumerate(zip(names, curves, strict=True)):
                _error_curve(ax, i, steps, errors, label=symbol(name, names), **curve_style(name, names, names))
            _slope(ax, steps, np.fmin.reduce(curves), result.order, f"slope {result.order}")
            ax.set_ylabel(f"Mean absolute error, {plain(method_title(result.method))}")
        _logarithmic(ax)
        ax.set(xscale="log", xlabel="Step, $h$")
        low, high = ax.get_xlim()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
        legend(ax, 3 if isinstance(result, Verification) else 5)
        return figure_of(ax)


def _members(errors: Mapping[str, tuple[float, ...]], name: str) -> list[tuple[float, ...]]:
    return [value for member, value in errors.items() if name in (member, family_of(member))]


def _logarithmic(ax: Axes) -> None:
    if not any(np.isfinite(np.asarray(line.get_ydata(), dtype=float)).any() for line in ax.lines):
        ax.set(xlim=(0.1, 1), ylim=(1e-16, 1))
        ax.text(0.5, 0.5, "Every error is zero or not finite", ha="center", transform=ax.transAxes)
    ax.set_yscale("log")


def comparison(result: Comparison, *, ax: Axes | None = None) -> Figure:
    """Each method's largest difference from the reference, against time."""
    expect(result, Comparison, "compare")
    reference = result.reference
    with drawing(ax) as ax:
        for i, (method, trial) in enumerate(result.trials.items()):
            step = "adaptive" if trial.step is None else f"$h$ = {trial.step:.3g}"
            label = f"{plain(method_title(method))}, {step if trial.run is not None else 'failed'}"
            if trial.run is None:
                ax.plot([], [], label=label, **line_style(i))
            else:
                errors = np.max([abs(trial.run[name] - reference[name]) for name in trial.error], axis=0)
                ax.plot(reference.t, _drawable(errors), label=label, linewidth=1.4, **line_style(i))
        _logarithmic(ax)
        ax.set(xlabel="Time, $t$", ylabel="Largest absolute error", xlim=(reference.t[0], reference.t[-1]))
        legend(ax, 3, fontsize="small")
        return figure_of(ax)
