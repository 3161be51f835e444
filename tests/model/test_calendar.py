"""Dates in a model: read with a calendar, and refused without one."""

from datetime import date, datetime

import numpy as np
import pytest
import sympy

import symseir as ss
from symseir.model.calendar import Calendar, as_time, as_times, restored

MARCH = {"date": date(2020, 3, 1), "end": 300}


def lockdown(at=30, time=MARCH, rate="beta*S*I/1e6", **parameters):
    return ss.Model(
        flows=[f"S -> I : {rate}", "I -> R : 0.1*I"],
        compartments={"S": 999990, "I": 10, "R": 0},
        parameters={"beta": 0.3, **parameters},
        events=[{"at": at, "set": {"beta": 0.05}}],
        time=time,
    )


@pytest.mark.parametrize(
    "at",
    [
        *("2020-03-23", "2020-3-23", "23/03/2020", "3/23/2020", "23.03.2020", "23 March 2020", "2020/03/23"),
        *("2020-03-16 + 7", "2020–03–23", date(2020, 3, 23), datetime(2020, 3, 23), np.datetime64("2020-03-23", "ns")),
    ],
)
def test_a_date_is_a_time_with_a_calendar_and_is_refused_without_one(at):
    assert lockdown(at).events[0].at == (22,)
    with pytest.raises(ss.InputError, match=r"no calendar for the date 2020-03-(?s:.*)under \[time\]"):
        lockdown(at, time={"end": 300})


@pytest.mark.parametrize(
    ("at", "complaint"),
    [
        ("03/04/2020", "may be 4 March 2020 or 3 April 2020"),
        ("2020-02-30", "does not exist"),
        ("2020-23-03", "does not exist"),
        ("2020-10", "a day is needed"),
    ],
)
def test_a_doubtful_date_is_refused(at, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        lockdown(at)


@pytest.mark.parametrize("condition", ["t < 2020-03-23", "t<'2020-03-23'", "t-2020-03-23 < 0", "t < day"])
def test_conditions_on_time_take_dates(condition):
    model = lockdown(rate=f"S*I*({condition})", day="2020-03-23")
    rate = model.flows[0].rate.subs(model.values)
    assert [bool(rate.subs("t", time)) for time in (21.9, 22)] == [True, False]
    with pytest.raises(ss.InputError, match="no calendar"):
        lockdown(rate=f"S*I*({condition})", day="2020-03-23", time=None)


def test_arithmetic_that_resembles_a_date_stays_arithmetic():
    model = lockdown("2020 - 3 - 23", time=None, a="1/10/2000", b="1000-10-10", c="1/70/365")
    assert model.events[0].at == (1994,)
    assert [1 / model.values["a"], model.values["b"], 1 / model.values["c"]] == [20000, 980, 25550]
    assert lockdown().with_values(S="2000-10-10").values["S"] == 1980


def test_the_date_is_that_of_the_start_and_the_unit_scales_time():
    model = lockdown("2020-03-23", {"date": "2020-03-01", "unit": "weeks", "start": 2, "end": "2020-03-29"})
    assert model.time.end == 6
    assert model.events[0].at == (2 + sympy.Rational(22, 7),)
    assert model.calendar.date(3) == datetime(2020, 3, 8)
    assert restored(model.calendar.stored()) == model.calendar


@pytest.mark.parametrize(
    ("time", "complaint"),
    [
        ({"start": "2020-10-15", "end": "2021-10-15"}, "no calendar"),
        ({"date": "2020-03-01", "start": "2020-03-05"}, "differs from the date"),
        ({"date": "2020-03-01", "end": "2020-02-01"}, r"-29 \(2020-02-01\), must come after"),
        ({"date": 2020}, "not a date"),
        ({"unit": "fortnight"}, "unknown unit"),
    ],
)
def test_a_faulty_time_table_is_refused(time, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        lockdown(time=time)


def test_arguments_take_dates():
    calendar = Calendar(datetime(2020, 3, 1), 0.0, "day")
    assert as_times(["2020-03-02", 5, "7.5", date(2020, 4, 1)], calendar, "times") == [1, 5, 7.5, 31]
    assert as_times(np.arange("2020-03-02", "2020-03-04", dtype="datetime64[D]"), calendar, "times") == [1, 2]
    assert calendar.labels([0, 1, 1e9]) == ["2020-03-01", "2020-03-02", None]
    assert calendar.labels([0, 0.5]) == ["2020-03-01 00:00:00", "2020-03-01 12:00:00"]
    with pytest.raises(ss.InputError, match="--end is the date 2020-03-02, but the model has no calendar"):
        as_time("2020-03-02", None, "--end")


def test_mod_has_the_sign_of_its_divisor():
    model = lockdown(a="mod(-1, 7)", b="mod(9.5, 7)")
    assert [model.values["a"], 2 * model.values["b"]] == [6, 5]
    with pytest.raises(ss.InputError, match="division by zero"):
        lockdown(rate="S*mod(t, 0)")


@pytest.mark.parametrize("test", ["t >= 3/23/20", "3/23/20 <= t", "t - 23/3/20 >= 0", "t >= 20200323"])
def test_a_short_date_beside_t_is_a_date(test):
    rates = [lockdown(rate=f"S*({x})").flows[0].rate for x in (test, "t >= 22")]
    assert [[rate.subs({"t": t, "S": 1}) for t in (21.9, 22)] for rate in rates] == [[0, 1], [0, 1]]


def test_eight_digits_are_a_date_only_with_a_calendar():
    assert lockdown(20200323).events[0].at == (22,)
    assert as_time("20200323", lockdown().calendar, "--end") == 22
    assert lockdown(20200323, time={"end": 1}).events[0].at == (20200323,)


@pytest.mark.parametrize("time", [MARCH, {"end": 1}])
def test_a_month_beside_t_is_not_a_subtraction(time):
    with pytest.raises(ss.InputError, match="a day is needed"):
        lockdown(rate="S*(t > 2020-04)", time=time)
