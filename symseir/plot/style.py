"""What all the plots share: the figure, the colours and safe labels."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from symseir.errors import InputError
from symseir.typeset.symbols import SymbolNames
from symseir.typeset.tex import mathtext

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness; grey for their yellow.
COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#999999")
BLUE, ORANGE, RED, GREEN, PURPLE, SKY, BLACK, GREY = COLOURS
_DASHES = ("-", "--", "-.", ":")
SIZE = (5.2, 3.4)  # inches: legible both in a journal's column and on a phone
FONTS = ["STIXGeneral", "DejaVu Sans"]  # both come with matplotlib

_LITERAL: dict[Any, Any] = {"text.usetex": False, "text.parse_math": True}
_OWN: dict[Any, Any] = {
    "font.family": FONTS,
    "font.size": 12,
    "mathtext.fontset": "stix",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.axisbelow": True,
    "axes.titlesize": 12,
    "xtick.labelsize": 11,
    "ytick.labelsize": 11,
    "legend.fontsize": 11.5,
    "lines.linewidth": 1.8,
}


class Picture(Figure):
    """A figure that pyplot does not know of: it needs no display, and is freed like any other object."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=200)
        return image.getvalue(), {"width": round(self.get_figwidth() * 100)}

    def show(self, warn: bool = True) -> None:
        """Open a window, as `pyplot.show` does."""
        from matplotlib import pyplot

        pyplot.figure(FigureClass=lambda *_, **__: self)  # type: ignore[arg-type]
        pyplot.show()


@contextmanager
def drawing(ax: Axes | None, size: tuple[float, float] = SIZE) -> Iterator[Axes]:
    """The axes to draw on: the user's, which keep their own style, or new ones in ours."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not {ax!r:.60}")
    with matplotlib.rc_context(_LITERAL | (_OWN if ax is None else {})):
        axes = Picture(figsize=size, layout="constrained").add_subplot() if ax is None else ax
        yield axes
        for each in figure_of(axes).axes if ax is None else ():
            for axis in (each.xaxis, each.yaxis):  # ticks are made on demand, and later ones copy the first
                axis.get_major_ticks(1)
                axis.get_minor_ticks(1)


def figure_of(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure  # a subfigure's parent, or the figure itself


def line_style(position: int) -> dict[str, Any]:
    """The colour of the nth curve, and its dashes once the colours have run out."""
    round_, place = divmod(position, len(COLOURS))
    return {"color": COLOURS[place], "linestyle": _DASHES[round_ % len(_DASHES)]}


def plain(text: str) -> str:
    """Text that matplotlib shows as it is."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def symbol(name: object, among: Iterable[str] = ()) -> str:
    """A model's name as a label, told apart from the names that it stands `among`."""
    return mathtext(SymbolNames([str(name), *among])(str(name)))


def legend(ax: Axes, columns: int = 6, *, above: bool = False, **options: Any) -> None:
    """A legend, which stands `above` the axes, where it can hide nothing, in any figure of our own."""
    count = len(options.get("handles") or ax.get_legend_handles_labels()[0])
    if above or isinstance(ax.figure, Picture):
        rows = -(-count // columns)
        options |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": -(-count // max(rows, 1))}
    else:
        options |= {"ncols": -(-count // 8)}
    if count:
        ax.legend(frameon=False, handlelength=1.6, columnspacing=1.2, handletextpad=0.5, **options)


def expect(result: object, kind: Any, source: str) -> None:
    if not isinstance(result, kind):
        raise InputError(f"this plot takes the result of {source}, not {result!r:.60}")
