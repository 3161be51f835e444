"""An event for each member of a group, and counters of what events move."""

import math

import pytest

import symseir as ss
from symseir.model.model import declaration

DOSES = 1000 - 500 * math.exp(-0.2)  # 590.6


def campaign(**changes):
    given = {
        "flows": ["S -> V : 0.01*S"],
        "compartments": {"S": 1000, "V": 0},
        "counters": {"doses": "S -> V"},
        "events": [{"at": 10, "move": ["S -> V : 0.5*S"]}],
        "time": {"end": 20},
    }
    return ss.Model(**given | changes)


def patches(count, event, **more):
    return ss.Model(
        flows=["I[a] -> : g[a]*I[a]"],
        groups={"patch": count},
        compartments={"I[patch]": 10, "R[patch]": 0},
        parameters={"g[patch]": "0.1*patch", "day[patch]": "2*patch"},
        events=[event],
        time={"end": 15},
        **more,
    )


def last(model):
    run = ss.simulate(model, times=[model.time.end], backend="python", rtol=1e-9)
    return dict(zip(run.names, run.values[-1], strict=True))


def test_a_counter_counts_what_an_event_moves():
    assert last(campaign())["doses"] == pytest.approx(DOSES)
    assert ss.verify(campaign(), "rk4").passed


def test_a_counter_may_count_events_alone():
    assert last(campaign(flows=["V -> S : 0.1*V"]))["doses"] == pytest.approx(500)
    with pytest.raises(ss.InputError, match="no flow V ->"):
        campaign(counters={"doses": "V ->"})


def test_a_counter_of_an_expression_or_of_other_ends_is_left_alone():
    model = campaign(flows=["S -> V : 0.01*S", "V -> S : 0*V"], counters={"x": "0.01*S", "back": "V -> S"})
    assert [last(model)["x"], last(model)["back"]] == pytest.approx([138.2, 0], abs=0.05)


@pytest.mark.parametrize("kind", ["toml", "xml"])
def test_an_export_does_not_count_twice(tmp_path, kind):
    if kind == "xml":
        pytest.importorskip("libsbml")
    ss.export(campaign(), path=tmp_path / f"m.{kind}")
    assert declaration(ss.load(tmp_path / f"m.{kind}")) == declaration(campaign())


def test_another_simulator_counts_the_move_too():
    roadrunner = pytest.importorskip("roadrunner")
    result = roadrunner.RoadRunner(ss.export(campaign(), "sbml")).simulate(0, 20, 3, ["doses"])
    assert result[-1][0] == pytest.approx(DOSES, rel=1e-4)


def test_sbml_in_which_the_counter_misses_the_move_still_opens_whole(tmp_path):
    pytest.importorskip("libsbml")
    text = ss.export(campaign(), "sbml")
    start = text.index('<eventAssignment variable="doses">')
    stop = text.index("</eventAssignment>", start) + len("</eventAssignment>")
    (tmp_path / "m.xml").write_text(text[:start] + text[stop:])
    assert declaration(ss.load(tmp_path / "m.xml")) == declaration(campaign())


@pytest.mark.parametrize("count", [2, 25])
def test_each_member_has_its_own_event(count):
    event = {"when": "I[a] < 1", "move": ["I[a] -> R[a] : I[a]"]}
    found = last(patches(count, event, counters={"ended[a]": "I[a] -> R[a]", "all": "I -> R"}))
    assert [found["I[1]"], found["I[2]"]] == pytest.approx([10 * math.exp(-1.5), 0])
    assert [found["ended[1]"], found["ended[2]"], found["all"]] == pytest.approx([0, 1, count - 1])


def test_each_member_has_its_own_time_and_the_last_has_no_next():
    model = patches(3, {"at": "day[k]", "move": ["I[k] -> R[k+1] : I[k]"]})
    assert [event.name for event in model.events] == ["event 1 for 1", "event 1 for 2"]
    assert [last(model)[f"R[{i}]"] for i in (1, 2, 3)] == pytest.approx([0, 10 * math.exp(-0.2), 10 * math.exp(-0.8)])


def test_events_of_members_are_verified_and_exported(tmp_path):
    model = patches(2, {"when": "I[a] < 1", "set": {"I[a]": 0, "R[b]": "R[b] + a"}})
    assert [last(model)[name] for name in ("I[2]", "R[1]", "R[2]")] == [0, 2, 2]
    assert ss.verify(model, "rk4").passed
    ss.export(model, path=tmp_path / "m.toml")
    assert ss.load(tmp_path / "m.toml").events == model.events
