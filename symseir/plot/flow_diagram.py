"""The flow diagram. Its text is drawn as outlines, so that it keeps its place on axes of any size."""

import re
import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from symseir.diagram import edge_paths
from symseir.diagram.edge_routing import DiagramLayout, Stroke, lay_out
from symseir.diagram.graph import Flowchart, flowchart
from symseir.errors import InputError
from symseir.model.model import Model
from symseir.plot.style import FONTS, LOCK, drawing, figure_of, line_style
from symseir.typeset.boxes import Atom, Box, lines, row, width
from symseir.typeset.tex import MathText

MOST_COMPARTMENTS, MOST_ARROWS = 60, 160
_MOST_DRIVERS, _MOST_INFLUENCES = 5, 8  # dashed arrows to one flow, and in all
_MOST_FORCES = 8
_LONGEST = 27  # letters in a label; a longer rate is numbered and written below
_INK, _FAINT = "#222222", "#666666"
_PAD, _LEADING, _INDENT = 6.0, 19.0, 28.0  # points


class Lettering(NamedTuple):
    """Outlines around the origin, and their width and height in points."""

    path: Path
    size: np.ndarray


class Sketch(NamedTuple):
    """A diagram ready to draw. `key` holds the lines below it: long rates, and named forces of infection."""

    names: list[Lettering]
    labels: list[Lettering]
    key: list[Box]
    layout: DiagramLayout


def _lettering(box: Box, size: float) -> Lettering:
    font = FontProperties(family=FONTS, size=size, math_fontfamily="stix")
    formula = re.sub(r"([_^])\{([A-Za-z0-9])\}", r"\1\2", MathText()(box))  # matplotlib parses braces slowly
    with LOCK:  # \it, because the user's rcParams may make letters upright
        text = TextPath((0, 0), rf"$\it {formula}$", prop=font)
    assert text.codes is not None
    points = np.asarray(text.vertices)
    drawn = points[np.asarray(text.codes) != Path.CLOSEPOLY]
    # At least from descender to ascender, so that neighbouring labels share a base line.
    low = np.array([drawn[:, 0].min(), min(drawn[:, 1].min(), -0.22 * size)])
    high = np.array([drawn[:, 0].max(), max(drawn[:, 1].max(), 0.82 * size)])
    return Lettering(Path(points - (low + high) / 2, text.codes), high - low)


def _name(box: Box) -> Lettering:
    """A compartment's name. A long one is set smaller, and broken at its underscores."""
    if not (isinstance(box, Atom) and box.kind == "word"):
        return _lettering(box, 15)
    parts = textwrap.wrap(box.text.replace("_", "_ "), 18, break_long_words=False)
    texts = [_lettering(Atom("word", part.replace(" ", "")), 12.5) for part in parts]
    heights = 14.0 * ((len(texts) - 1) / 2 - np.arange(len(texts)))
    paths = (_moved(text, np.array([0, y])) for text, y in zip(texts, heights, strict=True))
    return Lettering(Path.make_compound_path(*paths), np.array([max(x.size[0] for x in texts), 14 * len(texts)]))


def _moved(text: Lettering, centre: np.ndarray) -> Path:
    return Path(text.path.vertices + centre, text.path.codes)


def _shortened(chart: Flowchart) -> tuple[list[Box], list[Box]]:
    labels: list[Box] = []
    key: list[Box] = []
    for arrow in chart.arrows:
        mark = Atom("word", f"({len(key) + 1})")
        labels.append(mark if width(arrow.label) > _LONGEST else arrow.label)
        if labels[-1] is mark:
            key.append(row(mark, Atom("text", "  "), arrow.label))
    return labels, key


def _uncluttered(chart: Flowchart) -> Flowchart:
    """Without dashed arrows if they would hide the flows. The named forces of infection then say what drives them."""
    arrows = tuple(x if len(x.drivers) <= _MOST_DRIVERS else x._replace(drivers=()) for x in chart.arrows)
    if sum(len(arrow.drivers) for arrow in arrows) > _MOST_INFLUENCES:
        arrows = tuple(arrow._replace(drivers=()) for arrow in arrows)
    return chart._replace(arrows=arrows, forces=() if arrows == chart.arrows else chart.forces[:_MOST_FORCES])


def sketch(model: Model) -> Sketch:
    chart = _uncluttered(flowchart(model))
    arrows = len(chart.arrows)
    if len(chart.nodes) > MOST_COMPARTMENTS or arrows > MOST_ARROWS:
        raise InputError(
            f"{len(chart.nodes)} compartments and {arrows} flows are too many to draw; "
            f"the limits are {MOST_COMPARTMENTS} and {MOST_ARROWS}",
            hint="Declare groups, or export the diagram as DOT for Graphviz.",
        )
    short, key = _shortened(chart)
    key += chart.forces
    names, labels = [_name(box) for box in chart.nodes], [_lettering(box, 11.5) for box in short]
    return Sketch(names, labels, key, lay_out(chart, [x.size for x in names], [x.size for x in labels]))


def _write(ax: Axes, text: Lettering, centre: np.ndarray) -> None:
    path = _moved(text, centre)
    ax.add_artist(PathPatch(path, facecolor="black", linewidth=0, snap=False, clip_on=False, zorder=3))


def _draw_arrow(ax: Axes, stroke: Stroke) -> None:
    assert stroke.path is not None
    colour, length = (_FAINT, 5) if stroke.dashed else (_INK, 7)
    shaft, tip = stroke.path[:-length], stroke.path[-1]
    along = edge_paths.unit(tip - shaft[-1]) * (length + 1)
    wing = 0.36 * edge_paths.turned(along, 90)
    style = {"linestyle": (0, (3.5, 2.2)), "linewidth": 0.85} if stroke.dashed else {"linewidth": 1.1}
    kind = "_event" if stroke.dotted else "_influence" if stroke.dashed else "_flow"
    if stroke.dotted:
        style = {"linestyle": (0, (0.01, 2.2)), "linewidth": 1.6, "dash_capstyle": "round"}
    ax.plot(*shaft.T, color=colour, marker="", label=kind, clip_on=False, snap=False, **({"linestyle": "-"} | style))
    head = Polygon([tip, tip - along + wing, tip - along - wing], facecolor=colour, linewidth=0, clip_on=False)
    ax.add_artist(head)


def diagram(model: Model, *, ax: Axes | None = None) -> Figure:
    """Compartments and flows, each labelled with its total rate.

    Dashed arrows show what drives a flow, and dotted ones what events move.
    """
    names, labels, key, layout = sketch(model)
    boxes = [*layout.nodes, *(stroke.label for stroke in layout.strokes if stroke.label)]
    corners = [box.centre + np.outer([-1, 1], box.half) for box in boxes]
    points = np.vstack([*corners, *(stroke.path for stroke in layout.strokes if stroke.path is not None)])
    low, high = points.min(axis=0), points.max(axis=0)
    room = max(high[0] - low[0], 330) / 6
    notes = [(_INDENT * bool(i), _lettering(x, 11.5)) for entry in key for i, x in enumerate(lines(entry, room))]
    widest = max((indent + note.size[0] for indent, note in notes), default=0)
    left, top = (low[0] + high[0] - widest) / 2, low[1]
    low = np.minimum(low, [left, top - _LEADING * len(notes) - 10 * bool(notes)]) - _PAD
    high = np.maximum(high, [left + widest, top]) + _PAD
    own = ax is None
    with drawing(ax, tuple((high - low) / 72)) as ax:
        if own:
            figure_of(ax).set_layout_engine("none")
            ax.set_position((0, 0, 1, 1))
        for position, (node, name) in enumerate(zip(layout.nodes, names, strict=True)):
            colour = line_style(position)["color"]
            tint = 0.85 + 0.15 * np.array(to_rgb(colour))
            shape: Any = (tuple(node.centre - node.half), *(2 * node.half), "round,pad=0,rounding_size=4")
            ax.add_artist(FancyBboxPatch(*shape, facecolor=tint, edgecolor=colour, linewidth=1.3, zorder=2.5))
            _write(ax, name, node.centre)
        for stroke in layout.strokes:
            _draw_arrow(ax, stroke)
        for stroke, label in zip(layout.strokes, labels, strict=False):
            assert stroke.label
            _write(ax, label, stroke.label.centre)
        for place, (indent, note) in enumerate(notes, 1):
            _write(ax, note, np.array([left + indent + note.size[0] / 2, top - _LEADING * place]))
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        ax.set_axis_off()
        return figure_of(ax)
