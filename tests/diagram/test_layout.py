import shutil
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import symseir as ss
from symseir.diagram.edge_paths import Rectangle
from symseir.diagram.edge_routing import DiagramLayout, Stroke
from symseir.diagram.graph import flowchart
from symseir.plot.flow_diagram import sketch

VECTORS = ss.Model(
    "vectors",
    ["-> S : mu*N", "S -> I : b*S*Z/N", "I -> : mu*I", "I -> : d*I", "M -> Z : c*M*I/N", "-> W : xi*I"],
    compartments=["S", "I", "M", "Z", "W"],
    parameters=["mu", "b", "c", "d", "xi"],
    definitions={"N": "S + I"},
)
ODD = ss.Model(
    "odd",
    ["S['<b>&#'] -> S['$|x;{'] : 0.5*S['<b>&#']"],
    groups={"g": ["<b>&#", "$|x;{"]},
    compartments={"S[g]": 1},
)


def test_drivers_are_found_but_not_the_population_size():
    arrows = {(x.source, x.target): (x.drivers, x.shed) for x in flowchart(VECTORS).arrows}
    assert arrows == {
        (None, 0): ((), False),
        (0, 1): ((3,), False),
        (1, None): ((), False),
        (2, 3): ((1,), False),
        (1, 4): ((), True),
    }


def test_nothing_overlaps_in_published_models(shared):
    paths = [path for path in sorted((shared / "literature").glob("*.toml")) if "." not in path.stem]
    assert paths
    assert [path.stem for path in paths if sketch(ss.load(path)).layout.overlaps()] == []


@pytest.mark.parametrize("model", [ss.load("jiao"), ss.load("dengue"), VECTORS, ODD], ids=lambda model: model.name)
def test_nothing_overlaps_and_flows_do_not_cross(model):
    layout = sketch(model).layout
    assert (layout.overlaps(), layout.crossings()) == (0, 0)


def test_overlaps_are_noticed():
    def stroke(y, label=None):
        return Stroke([], None, path=np.linspace([0, y], [100, y], 100), label=label)

    box = Rectangle(np.array([50, 0]), np.array([10, 5]))
    assert DiagramLayout([box], [stroke(20), stroke(40)]).overlaps() == 0
    assert DiagramLayout([box], [stroke(0)]).overlaps() == 1
    assert DiagramLayout([box], [stroke(20, box)]).overlaps() == 1
    assert DiagramLayout([], [stroke(20), stroke(21)]).overlaps() == 1


def test_a_model_too_large_to_draw_still_exports():
    names = [f"X{i}" for i in range(70)]
    model = ss.Model("long", [f"X{i} -> X{i + 1} : X{i}" for i in range(69)], compartments=names)
    with pytest.raises(ss.InputError, match="too many to draw"):
        ss.plot.diagram(model)
    assert ss.plot.dot(model).count("->") == ss.plot.mermaid(model).count("-->") == 69


def test_mermaid_shows_influences_and_keeps_labels_as_text():
    text = ss.plot.mermaid(VECTORS)
    assert "c3 -.-> flow1" in text and 'c1 -.->|"ξI"| c4' in text
    assert "#60;b#62;#38;#35;" in ss.plot.mermaid(ODD)


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_draws_labels_as_they_were_typed():
    svg = subprocess.run(["dot", "-Tsvg"], input=ss.plot.dot(ODD).encode(), capture_output=True, check=True).stdout
    assert {"<b>&#", "$|x;{"} <= set(ET.fromstring(svg).itertext())


def test_what_events_move_is_drawn_dotted_with_the_event():
    events = [
        {"at": 20, "every": 30, "move": ["S -> V : 0.05*S"]},
        {"when": "I > 9", "set": {"I": "I - k*I", "Q": "Q + k*I", "k": 0}},
        {"at": 3, "set": {"I": "I + 5"}, "name": "$a flight"},
    ]
    model = ss.Model("m", ["S -> I : S*I"], compartments=["S", "I", "V", "Q"], parameters=["k"], events=events)
    assert [line for line in ss.plot.dot(model).splitlines() if "dotted" in line] == [
        "  c0 -> c2 [label=<0.05S at t = 20, 50, ...>, style=dotted];",
        "  c1 -> c3 [label=<kI when I &gt; 9>, style=dotted];",
        "  outside3 -> c1 [label=<5 ($a flight)>, style=dotted];",
    ]
    assert "linkStyle 1,2,3 " in ss.plot.mermaid(model)
    assert [line.get_label() for line in ss.plot.diagram(model).axes[0].lines] == ["_flow", *["_event"] * 3]


@pytest.mark.parametrize(("classes", "dashed", "below"), [(2, 4, 0), (5, 0, 1)])
def test_dashed_arrows_give_way_to_the_named_force_when_they_crowd(classes, dashed, below):
    names = [f"S{i}" for i in range(classes)]
    flows = [*(f"{name} -> E : force*{name}" for name in names), "E -> I : E", "I -> A : I"]
    model = ss.Model("m", flows, compartments=[*names, "E", "I", "A"], definitions={"force": "I + 2*A"})
    drawn = sketch(model)
    assert (sum(stroke.dashed for stroke in drawn.layout.strokes), len(drawn.key)) == (dashed, below)
