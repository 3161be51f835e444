"""Runs and sweeps of a model with a calendar take dates and show them."""

from datetime import date, datetime

import pytest

import symseir as ss
from symseir import plot
from symseir.codegen.runtime import cache
from symseir.sweeping.tables import band_lines


def clock(name="X", time=None):
    return ss.Model(
        flows=[f"-> {name} : rate*(t < stop)"],
        compartments={name: 0},
        parameters={"rate": 1, "stop": 100},
        time=time or {"date": "2020-03-01", "end": 4},
    )


def test_a_run_takes_dates_and_shows_them_last():
    run = ss.simulate(clock(), start="2020-03-02", end=date(2020, 3, 4), times=[datetime(2020, 3, 3), "2020-03-04"])
    rows = [line.split(",") for line in run.to_csv().splitlines()]
    assert [(row[0], row[2]) for row in rows] == [("t", "date"), ("2.0", "2020-03-03"), ("3.0", "2020-03-04")]
    assert run["X"] == pytest.approx([1, 2])
    assert plot.trajectories(run).axes[0].lines[0].get_xdata()[0] == datetime(2020, 3, 3)
    assert ss.simulate(clock(), parameters={"stop": date(2020, 3, 3)})["X"][-1] == pytest.approx(2)


def test_a_dataframe_keeps_its_index_and_the_models_own_names():
    pytest.importorskip("pandas")
    frame = ss.simulate(clock("date"), times=[1.5]).to_pandas()
    assert frame.loc[1.5].tolist() == [pytest.approx(1.5), datetime(2020, 3, 2, 12)]
    assert list(frame) == ["date", "date_"]


def test_without_a_calendar_a_date_is_refused_and_no_column_is_added():
    model = clock(time={"unit": "week", "end": 4})
    with pytest.raises(ss.InputError, match="no calendar"):
        ss.simulate(model, end="2020-03-04")
    run = ss.simulate(model)
    assert run.to_csv().startswith("t,X\n")
    assert plot.trajectories(run).axes[0].get_xlabel() == "Time, $t$ (weeks)"


def test_a_sweep_takes_dates_and_shows_them():
    result = ss.sweep(clock(), {"rate": [1, 2]}, end="2020-03-04", times=["2020-03-02", "2020-03-04"], workers=1)
    assert result["X"][1] == pytest.approx([2, 6])
    assert [line.rpartition(",")[2] for line in result.to_csv().splitlines()[:3]] == [
        "date",
        "2020-03-02",
        "2020-03-04",
    ]
    assert list(band_lines(result))[-1].endswith(",2020-03-04\n")
    assert plot.bands(result).axes[0].get_xlabel() == "Date, 2020"


def test_the_series_of_a_member_can_be_read_and_set():
    model = ss.Model(
        flows=["-> V[a] : nu[a]"],
        groups={"age": 2},
        compartments={"V[age]": 0},
        parameters={"nu[age]": {"times": [0, 1], "values": [[1, 2], [3, 4]]}},
    )
    assert ss.simulate(model, end=2, times=[0, 2]).parameter("nu[2]").tolist() == [3, 4]
    assert ss.simulate(model, end=2, parameters={"nu[2]": 0})["V"][-1] == pytest.approx(3)


def test_a_tilde_in_the_cache_folder_is_the_home_folder(monkeypatch, tmp_path):
    for name, value in (("HOME", tmp_path), ("USERPROFILE", tmp_path), ("SYMSEIR_CACHE", "~/cache")):
        monkeypatch.setenv(name, str(value))
    assert cache.folder() == tmp_path / "cache"
