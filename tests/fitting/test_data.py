from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import symseir as ss

# x = rate*t, so every estimate can be worked out by hand.
LINE = ss.Model(flows=["-> x : rate"], compartments={"x": 0}, parameters={"rate": 1}, counters={"new": "-> x"})


@pytest.fixture
def fit(tmp_path):
    def run(data, observe="x", **options):
        if isinstance(data, str):
            (tmp_path / "data.csv").write_text(data.replace("|", "\n"), encoding="utf-8")
            data = tmp_path / "data.csv"
        return ss.fit(LINE, data, observe={observe: "y"}, free="rate", starts=1, backend="python", **options)

    return run


def rate(result):
    return pytest.approx(result.parameters["rate"].value, rel=1e-6)


DAYS = ["2020-03-12", "2020-03-13", "2020-03-15"]
START = {"start_date": date(2020, 3, 11)}


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("t,y|1,500|2,1000|4,2000", {}),
        ('y,t|"2,000",4|500,1|NA,3|"1,000",2|,', {}),
        ("t;y|1;500|2;1.000|4;2.000", {"decimal": ","}),
        ("when,y|3/12/2020,500|3/13/2020,1000|3/15/2020,2000", START),
        (
            "when,y|02.03.2020,500|03.03.2020,1000|05.03.2020,2000",
            {"start_date": "2020-03-01", "date_order": "day-first"},
        ),
        ("d,y|2020-03-18,500|2020-03-25,1000|2020-04-08,2000", START | {"time_unit": "week"}),
        ("t,at,y|1,a,7|1,b,500|2,b,1000|2,a,-1|4,b,2000", {"where": {"at": "B"}}),
        ("t,y|0,-5|1,500|2,1000|4,2000|9,?|9,1", {"since": 1, "until": 4}),
        (([1, 2, 4], [500, 1000, 2000]), {}),
        (np.array([[1, 500], [2, 1000], [3, np.nan], [4, 2000]]), {}),
        ({"date": np.array(DAYS, "datetime64[ns]"), "y": [500, 1000, 2000]}, START),
        (pd.DataFrame({"t": [1, 2, 3, 4], "y": pd.array([500, 1000, None, 2000], "Int64")}), {}),
        (pd.DataFrame({"y": [500, 1000, 2000]}, pd.to_datetime(DAYS)), START),
        (pd.Series([500, 1000, 2000], pd.to_datetime(DAYS, utc=True)), START),
    ],
)
def test_data_in_any_form_give_the_same_fit(fit, data, options):
    result = fit(data, **options)
    assert result.series[0].t == pytest.approx([1, 2, 4]) and rate(result) == 500


@pytest.mark.parametrize("heading", ["Day", "Time (days)", "epi_week", "month"])
def test_a_time_like_heading_is_taken_and_named(fit, heading):
    result = fit(f"total,y,{heading}|9,2,1|20,4,2|33,8,4")
    assert (result.time_column, rate(result)) == (heading, 2)


def test_without_a_start_date_the_model_starts_with_the_data(fit):
    text = "date,y|2020-03-12,0|2020-03-19,14|2020-03-26,28"
    assert fit(text).start_date == datetime(2020, 3, 12)
    assert fit(text, "new").start_date == datetime(2020, 3, 5)


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        ("t,y|7,14|14,14|21,14", {}, None),
        ("t,y|10,2|11,2|12,2", {}, None),
        ("t,y|2020,2|2021,2|2022,2", {}, "starts 2020 units of time before"),
        ("t,y|1,2|2,|3,2|4,2", {}, None),
        ("t,y|3,6|4,2|9,10", {}, "uneven, from 1 to 5"),
        ("t,y|1,2|2,2|9,2", {"interval": 1}, None),
        ("t,y|1,99|11,20|21,20|31,20", {"since": 5}, None),
        ("t,y|0,50|1,2|2,2", {}, "count at the model's start was left out"),
        ("t,y|-1,50|1,2|2,2", {}, "1 of the 3 rows lie before"),
        ("t,y|1,2|2,4|5,10", {"cumulative": True}, None),
    ],
)
def test_a_count_covers_its_reporting_interval(fit, text, options, note):
    result = fit(text, "new", **options)
    remarks = [remark for remark in result.notes if "R0" not in remark]
    assert rate(result) == 2 and [note in remark for remark in remarks] == [True] * bool(note)


def test_running_totals_taken_for_increments_are_doubted(fit):
    assert "use --cumulative" in fit("t,y" + "".join(f"|{t},{2 * t}" for t in range(1, 10)), "new").notes[0]


def test_measurements_may_be_negative_under_least_squares(fit):
    assert rate(fit("t,y|1,-0.5|2,2.75|10,10")) == 1


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("t,y|1,2|2,-3|3,4|4,-1", {}, "(?s)data.csv:3: the count -3 .* is negative.*lines 5"),
        ("t,y|1,2.5|2,-3", {"loss": "poisson"}, "data.csv:3: the count -3"),
        ("d,y|2020-03-13,1|2020-03-14,2|13 Mar 2020,3", {}, "13 Mar 2020 stands twice, on lines 2 and 4"),
        ("t,n,at,y|1,5,a,2|1,6,b,3|2,7,a,2|2,8,b,3", {}, "--where at=VALUE, from a, b"),
        ("t,at,y|1,a,2|2,b,3", {"where": {"at": "c"}}, "(?s)no row has 'c'.*a, b"),
        ("t,cases,deaths|1,2,3", {}, "(?s)no column 'y'.*t, cases, deaths"),
        ("d,y|01/02/2020,1|01/03/2020,2", {}, "--date-order day-first or --date-order month-first"),
        ("a,b,y|1,2,3|2,3,4", {}, "Name it with --time, from a, b"),
        ("t,y|1,2|2,4", {"time": "y"}, "both the times and observed"),
        ("y,cum|5,5|5,10|6,16", {}, "Name it with --time, from cum"),
        ("y,cases per day|5,5|5,10|6,16", {}, "which column holds the times"),
        ("t,y|43900,1|43901,2", START, "--start-date is for dates"),
        ("d,y|2020-03-13,1|2020-03-14,2", {"start_date": "01/02/2020"}, "needs a date such as"),
        ("d,y|2020-03-13,1|2020-03-14,2", {"since": "2021-01-01"}, "2020-03-13 to 2020-03-14"),
        ("t,y|1,2|,3|3,4", {}, "data.csv:3: a value is missing in column 't'"),
        ("t,y|1,|2,", {}, "has no values"),
        ("t;y|1;500|2;1.000", {}, "--decimal"),
        ({"t": [1, 2], "y": [1]}, {}, "t has 2, y has 1"),
        (pd.DataFrame({"y": [1, 2, 3]}), {}, "which column holds the times"),
        (5, {}, "cannot use this int"),
    ],
)
def test_faults_in_the_data_are_named(fit, data, options, message):
    with pytest.raises(ss.InputError, match=message):
        fit(data, **options)
