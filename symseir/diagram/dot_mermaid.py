"""The flow diagram as text for Graphviz and Mermaid."""

import html
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from symseir.diagram.graph import flowchart
from symseir.model.model import Model
from symseir.typeset.boxes import Atom, Box, Fenced, Row, Scripts, Sum, needs_space


class _Edge(NamedTuple):
    start: str
    end: str
    label: Box | None = None
    dashed: bool = False
    head: bool = True
    dotted: bool = False


def _marked_up(box: Box, escape: Callable[[str], str]) -> str:
    """Flat mathematics in the little HTML that both programs read."""

    def spell(box: Box) -> str:
        match box:
            case Atom(kind, text):
                return escape(f" {text} " if kind == "operator" and text != "/" else text)
            case Row(items):
                gaps = [needs_space(a, b) for a, b in pairwise(items)]
                return "".join(spell(item) + " " * gap for item, gap in zip(items, [*gaps, 0], strict=True))
            case Scripts(base, below, above):
                scripts = (f"<{tag}>{spell(x)}</{tag}>" for tag, x in (("sub", below), ("sup", above)) if x)
                return spell(base) + "".join(scripts)
            case Fenced(body, left, right):
                return escape(left) + spell(body) + escape(right)
            case Sum(index, body):
                return f" Σ<sub>{spell(index)}</sub> {spell(body)}"
        raise TypeError(f"{box} is not flat")

    return spell(box).strip()


def _graph(model: Model) -> tuple[dict[str, Box], list[_Edge]]:
    """Nodes c0, c1... are compartments. Any other end of an edge is a point: outside, or midway on a flow."""
    chart = flowchart(model)

    def edges() -> Iterator[_Edge]:
        for i, (source, target, label, drivers, shed, sudden) in enumerate(chart.arrows):
            start, end = (f"outside{i}" if node is None else f"c{node}" for node in (source, target))
            if drivers:
                yield _Edge(start, f"flow{i}", label, head=False)
                yield _Edge(f"flow{i}", end)
                yield from (_Edge(f"c{driver}", f"flow{i}", dashed=True) for driver in drivers)
            else:
                yield _Edge(start, end, label, dashed=shed, dotted=sudden)

    return {f"c{i}": name for i, name in enumerate(chart.nodes)}, list(edges())


def _points(nodes: dict[str, Box], edges: list[_Edge]) -> list[str]:
    return [end for end in dict.fromkeys(end for edge in edges for end in edge[:2]) if end not in nodes]


def _dot_text(text: str) -> str:
    return html.escape(text).replace("\\", "&#92;&#92;").replace("]", "&#93;")


def dot(model: Model) -> str:
    """The flow diagram in Graphviz's DOT language."""
    nodes, edges = _graph(model)
    lines = ["rankdir=LR", "node [shape=box, style=rounded]"]
    lines += [f"{name} [label=<{_marked_up(box, _dot_text)}>]" for name, box in nodes.items()]
    for point in _points(nodes, edges):
        lines.append(f"{point} [shape=point, style={'filled' if point.startswith('flow') else 'invis'}]")
    for start, end, label, dashed, head, dotted in edges:
        options = [] if label is None else [f"label=<{_marked_up(label, _dot_text)}>"]
        options += ["style=dashed"] * dashed + ["style=dotted"] * dotted + ["arrowhead=none"] * (not head)
        options += ["constraint=false"] * (dashed and label is None)
        lines.append(f"{start} -> {end}" + (f" [{', '.join(options)}]" if options else ""))
    return "digraph flows {\n" + "".join(f"  {line};\n" for line in lines) + "}\n"


def _mermaid_text(text: str) -> str:
    return "".join(c if c.isalnum() or c in " ()+,./−→" else f"#{ord(c)};" for c in text)


def mermaid(model: Model) -> str:
    """The flow diagram as a Mermaid flowchart."""
    nodes, edges = _graph(model)
    lines = [f'{name}("{_marked_up(box, _mermaid_text)}")' for name, box in nodes.items()]
    lines += [f'{point}((" ")):::{point.rstrip("0123456789")}' for point in _points(nodes, edges)]
    for start, end, label, dashed, head, dotted in edges:
        text = "" if label is None else f'|"{_marked_up(label, _mermaid_text)}"|'
        lines.append(f"{start} {'-.->' if dashed or dotted else '-->' if head else '---'}{text} {end}")
    if sudden := [str(i) for i, edge in enumerate(edges) if edge.dotted]:
        lines.append(f"linkStyle {','.join(sudden)} stroke-width:2px,stroke-dasharray:1 5,stroke-linecap:round")
    lines += ["classDef outside fill:none,stroke:none", "classDef flow fill:#333,stroke:none"]
    return "flowchart LR\n" + "".join(f"  {line}\n" for line in lines)
