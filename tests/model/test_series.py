"""Series with dates, with named values, and for each member of a group."""

import numpy as np
import pytest

import symseir as ss
from symseir.model.model import declaration, from_declaration
from symseir.model.series import with_knots

WIDE = "day,young,old\n0,0,10\n10,5,10\n20,10,0\n"
LONG = (
    "date,age,doses\n2021-01-01,old,10\n2021-01-01,young,0\n2021-01-11,young,5\n2021-01-21,young,10\n2021-01-21,old,0\n"
)
YOUNG = {"times": [0, 10, 20], "values": [0, 5, 10]}
OLD = {"times": ["2021-01-01", "2021-01-21"], "values": [10, 0]}


def doses(parameters, ages=("young", "old"), **more):
    return ss.Model(
        flows=["S[a] -> V[a] : nu[a]*(S[a] > 0)"],
        groups={"age": ages},
        compartments={"S[age]": 990, "V[age]": 0},
        parameters=parameters,
        time={"date": "2021-01-01", "end": 30},
        **more,
    )


def given(model, **options):
    run = ss.simulate(model, times=[30], backend="python", **options)
    return [run[name][-1] for name in run.names if name.startswith("V")]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "v.csv").write_text(text)
        return str(tmp_path / "v.csv")

    return save


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (WIDE, {"time": "day"}),
        ("day,old,total,young\n0,10,10,0\n10,10,15,5\n20,0,10,10\n", {"time": "day"}),
        (LONG, {"time": "date"}),
        (LONG + "2021-01-01,unknown,3\n", {"time": "date", "other_labels": "ignore"}),
        ("r,day,young,old\nN,0,0,10\nS,0,1,1\nN,10,5,10\nN,20,10,0\n", {"time": "day", "where": {"r": "N"}}),
        ("when,young,old\n01/01/2021,0,10\n11/01/2021,5,10\n21/01/2021,10,0\n", {"interpolation": "step"}),
    ],
)
def test_one_file_gives_a_series_for_each_member(saved, text, options):
    assert given(doses({"nu[age]": {"file": saved(text), **options}})) == pytest.approx([150, 200])


@pytest.mark.parametrize(
    "value",
    [
        {"young": YOUNG, "old": OLD},
        [YOUNG, OLD],
        {"times": [0, 10, 20], "values": {"old": [10, 10, 0], "young": [0, 5, 10]}},
        {"times": np.array([0, 10, 20]), "values": np.array([[0, 5, 10], [10, 10, 0]])},
        {"young": YOUNG, "old": "20/3"},
    ],
)
def test_the_series_of_members_may_stand_in_the_model(value):
    assert given(doses({"nu[age]": value})) == pytest.approx([150, 200])


@pytest.mark.parametrize("definitions", [{"nu[young]": "y", "nu[old]": "o"}, {"nu[old]": "o", "nu[age]": "y"}])
def test_a_definition_may_be_given_member_by_member(definitions):
    assert given(doses({"y": YOUNG, "o": OLD}, definitions=definitions)) == pytest.approx([150, 200])


def test_member_definitions_must_cover_the_group_once():
    with pytest.raises(ss.InputError, match=r"no definition for nu\[c\]"):
        doses({}, ("a", "b", "c"), definitions={"nu[a]": 1, "nu[b]": 2})
    with pytest.raises(ss.InputError, match="overlaps"):
        doses({}, definitions={"nu[young]": 1, "nu[first]": 2, "nu[old]": 3})


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("day,young\n0,1\n", "It lacks old"),
        ("day,age,n\n0,young,1\n5,young,2\n", r"no row for nu\[old\]"),
        (LONG.replace("date", "day") + "2021-01-01,unknown,3\n", "'unknown' is not a label"),
        ("r,day,young,old\nN,0,0,10\nS,0,1,1\n", r'already given(?s:.*)where = \{ "r" = "N" \}'),
        ("day,young,old\n01/02/2021,0,10\n01/03/2021,1,1\n", "date_order"),
        ("day,young,old\n2021-W01,0,10\n2021-W02,1,1\n", "a day is needed"),
    ],
)
def test_an_unclear_file_is_refused(saved, text, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        doses({"nu[age]": {"file": saved(text), "time": "day"}})


def test_a_number_takes_the_place_of_one_series_or_of_all():
    model = doses({"nu[age]": [YOUNG, OLD]})
    assert given(model.with_values({"nu[old]": 1})) == pytest.approx([150, 30])
    assert given(model.with_values({"nu": [2, 1]})) == pytest.approx([60, 30])


def test_a_large_group_runs_in_loops_and_agrees_with_the_reference():
    model = doses({"nu[age]": {"times": [0, 10], "values": [[i / 10, 1] for i in range(70)]}}, 70)
    assert given(model) == pytest.approx([i + 20 for i in range(70)])
    assert model.odes["V[33]"].subs({"S[33]": 1}).name == "nu_33"


@pytest.mark.parametrize("kind", ["toml", "xml"])
def test_series_survive_an_export(tmp_path, kind):
    if kind == "xml":
        pytest.importorskip("libsbml")
    named = {"times": [0, 5], "values": ["b", "2*b"], "interpolation": "linear"}
    model = doses({"b": 1, "x": named, "nu[age]": {"value": [YOUNG, OLD], "unit": "doses/day"}, "C[age,age]": YOUNG})
    ss.export(model, path=tmp_path / f"m.{kind}")
    assert declaration(ss.load(tmp_path / f"m.{kind}")) == declaration(model)


def test_the_analysis_and_the_reference_read_the_series_of_members():
    model = ss.Model(
        flows=["S[a] -> I[a] : beta[a]*S[a]*I[a]/1000", "I[a] -> : 0.1*I[a]"],
        groups={"age": ["young", "old"]},
        compartments={"S[age]": 999, "I[age]": 1},
        parameters={"beta[age]": {"times": [0, 10], "values": [[0.2, 0.9], [0.3, 0.1]]}},
        time={"end": 20},
    )
    assert ss.r0(model).value == pytest.approx(3)
    assert ss.verify(model, "rk4").passed


@pytest.mark.parametrize(("interpolation", "total"), [("step", 10 + 3 * 20), ("linear", 20 + 3 * 20)])
def test_the_values_of_a_series_may_be_parameters(interpolation, total):
    def model(values):
        series = {"times": [0, 10], "values": values, "interpolation": interpolation}
        return ss.Model(flows=["-> V : nu"], compartments={"V": 0}, parameters={"a": 1, "b": 2, "nu": series})

    assert given(model(["a", "b"]), end=30, parameters={"b": 3}) == pytest.approx([total])
    declared, names = with_knots(declaration(model([1, 2])), "nu")
    assert names == ["nu_1", "nu_2"]
    assert given(from_declaration(declared), end=30, parameters={"nu_2": 3}) == pytest.approx([total])
    with pytest.raises(ss.InputError, match="V, which is not a constant"):
        model(["a", "V"])


@pytest.mark.parametrize(
    ("text", "time", "expected"),
    [
        ("week,young,old\n0,0,10\n2,5,0\n", "week", [80, 140]),
        ("year,month,day,young,old\n2020,12,31,0,10\n2021,1,15,5,0\n", "day", [80, 140]),
    ],
)
def test_the_times_of_a_file_are_converted_to_the_models(saved, text, time, expected):
    assert given(doses({"nu[age]": {"file": saved(text), "time": time}})) == pytest.approx(expected)


@pytest.mark.parametrize("time", ["week", "year"])
def test_a_week_or_a_year_of_the_calendar_is_not_taken_for_the_models_time(saved, time):
    with pytest.raises(ss.InputError, match="a day is needed"):
        doses({"nu[age]": {"file": saved("year,week,young,old\n2020,52,0,10\n2021,2,5,0\n"), "time": time}})
