"""What all the plots share: the figure, the colours and safe labels."""

import io
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import ScalarFormatter
lazy from matplotlib import pyplot

from symseir.errors import InputError
from symseir.typeset.symbols import SymbolNames
from symseir.typeset.tex import mathtext

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness; grey for their yellow.
COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#999999")
BLUE, ORANGE, RED, GREEN, PURPLE, SKY, BLACK, GREY = COLOURS
_DASHES = ("-", "--", "-.", ":")
SIZE = (5.2, 3.4)  # inches: legible both in a journal's column and on a phone
FONTS = ["STIXGeneral", "DejaVu Sans"]  # both come with matplotlib

_FONT_SIZE, _TICK_SIZE, _LEGEND_SIZE, _LINE_WIDTH = 12, 11, 11.5, 1.8  # points

# matplotlib has one parser of mathematics for all threads, and guards it with this lock while it draws a figure.
LOCK = getattr(Figure, "_render_lock", None) or threading.RLock()


class Picture(Figure):
    """A figure that pyplot does not know of: it needs no display, and is freed like any other object."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with LOCK:  # matplotlib measures text before it takes the lock itself
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=200)
        return image.getvalue(), {"width": round(self.get_figwidth() * 100)}

    def show(self, warn: bool = True) -> None:
        """Open a window, as `pyplot.show` does."""
        pyplot.figure(FigureClass=lambda *_, **__: self)  # type: ignore[arg-type]
        pyplot.show()


class _TickNumbers(ScalarFormatter):
    """Only the power of ten beside the axis is set as mathematics, which matplotlib parses slowly."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")


@contextmanager
def drawing(ax: Axes | None, size: tuple[float, float] = SIZE) -> Iterator[Axes]:
    """The axes to draw on: the user's, which keep their own style, or new ones in ours."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {ax!r:.60}")
    with LOCK:
        axes = Picture(figsize=size, layout="constrained").add_subplot() if ax is None else ax
        figure = figure_of(axes)
        before = {} if ax is None else {text: text.get_text() for text in figure.findobj(Text)}
        yield axes
        if ax is None:
            _apply_style(figure)
        for text in figure.findobj(Text):
            if ax is None or (text.get_text() and before.get(text) != text.get_text()):
                text.set(usetex=False, parse_math=True)  # our labels are written for matplotlib's own parser


def _apply_style(figure: Figure) -> None:
    """Set the style on each part of the figure, since rcParams belong to the user and are shared by all threads."""
    legends = {text for ax in figure.axes if (key := ax.get_legend()) for text in key.get_texts()}
    for text in set(figure.findobj(Text)) - legends:
        text.set_fontsize(float(text.get_fontsize()) * _FONT_SIZE / matplotlib.rcParams["font.size"])
    for ax in (ax for ax in figure.axes if ax.axison):
        for side in ("top", "right"):
            ax.spines[side].set_visible(False)
        ax.set_axisbelow(True)
        ax.tick_params(which="both", labelsize=_TICK_SIZE, labelfontfamily=FONTS)
        for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
            text.set_fontsize(_FONT_SIZE)
        for axis in (ax.xaxis, ax.yaxis):
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(formatter := _TickNumbers(useOffset=False, useMathText=True, useLocale=False))
                formatter.set_powerlimits((-4, 6))
                formatter.set_usetex(False)
        for line in ax.findobj(Line2D):
            if line.get_linewidth() == matplotlib.rcParams["lines.linewidth"]:
                line.set_linewidth(_LINE_WIDTH)
        for axis in (ax.xaxis, ax.yaxis):  # ticks are made on demand, and later ones copy the first
            axis.get_major_ticks(1)
            axis.get_minor_ticks(1)
    for text in figure.findobj(Text):
        text.set(fontfamily=FONTS, math_fontfamily="stix")


def black_on_white(figure: Figure) -> None:
    """For a report, whose page is white even if the user's matplotlib style is dark."""
    figure.set_facecolor("white")
    for ax in figure.axes:
        ax.set_facecolor("white")
        ax.grid(False)
        ax.tick_params(which="both", colors="black")
        ax.spines[:].set_edgecolor("black")
    for text in figure.findobj(Text):
        text.set_color("black")


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure  # a subfigure's parent, or the figure itself


def line_style(position: int, *, is_overlapping: bool = False) -> dict[str, Any]:
    """The colour of the nth curve, and its dashes once the colours have run out, or if curves overlap."""
    round_, place = divmod(position, len(COLOURS))
    return {"color": COLOURS[place], "linestyle": _DASHES[(round_ + place * is_overlapping) % len(_DASHES)]}


def plain(text: str) -> str:
    """Text that matplotlib shows as it is."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def symbol(name: object, among: Iterable[str] = ()) -> str:
    """A model's name as a label, which differs from the labels of the names in `among`."""
    return mathtext(SymbolNames([str(name), *among])(str(name)))


def legend(ax: Axes, columns: int = 6, *, above: bool = False, **options: Any) -> None:
    """A legend. In our own figures, or if `above`, it stands above the axes, so that it hides no curve."""
    count = len(options.get("handles") or ax.get_legend_handles_labels()[0])
    if above or isinstance(ax.figure, Picture):
        rows = -(-count // columns)
        options |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": -(-count // max(rows, 1))}
    else:
        options |= {"ncols": -(-count // 8)}
    if isinstance(ax.figure, Picture):
        options["fontsize"] = _LEGEND_SIZE - 1.5 * (options.get("fontsize") == "small")
    if count:
        ax.legend(frameon=False, handlelength=1.6, columnspacing=1.2, handletextpad=0.5, **options)


def expect(result: object, kind: Any, source: str) -> None:
    if not isinstance(result, kind):
        raise InputError(f"this plot takes the result of {source}, not {result!r:.60}")
