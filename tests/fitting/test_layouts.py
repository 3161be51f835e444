"""Files in the layouts that agencies publish. All the numbers are made up."""

from datetime import date, datetime

import pandas as pd
import pytest

import symseir as ss


def steady(**more):
    """A constant flow, so that any data can be fitted quickly."""
    return ss.Model(
        flows=["-> x : rate"], compartments={"x": 0}, parameters={"rate": 1}, counters={"new": "-> x"}, **more
    )


STEADY = steady()


@pytest.fixture
def fit(tmp_path):
    def run(data, column="n", model=STEADY, **options):
        if isinstance(data, str):
            (tmp_path / "data.csv").write_text(data.replace("|", "\n"), encoding="utf-8")
            data = tmp_path / "data.csv"
        defaults = {"observe": {"new": column}, "free": "rate", "loss": "poisson", "starts": 1, "backend": "python"}
        return ss.fit(model, data, **defaults | options)

    return run


def counts(result, position=0):
    """The values that were fitted, by their dates without the century, or by their times."""
    entry = result.to_dict()["series"][position]
    times = [day[2:] for day in entry["dates"]] if entry["dates"] else entry["t"]
    return dict(zip(times, entry["observed_increase"] or entry["observed"], strict=True))


MARCH = {"20-03-12": 10, "20-03-13": 12, "20-03-14": 15}
HOPKINS = (
    "Province/State,Country/Region,Lat,Long,3/12/20,3/13/20,3/14/20|,Eastland,41.5,12.5,10,22,37|"
    'Isles,Westland,,,1,2,3|,Westland,46.5,2.5,9,20,34|,"Land, South",1,1,10,22,37'
)
TOTALS = {"cumulative": True}
RKI = "ObjectId,Bundesland,Altersgruppe,AnzahlFall,Meldedatum,Datenstand" + "".join(
    f'|{start},2020/03/{day} 00:00:00,"20.03.2020, 00:00 Uhr"'
    for start, day in zip(
        ("1,Nord,A00-A04,4", "2,Nord,A05-A14,6", "3,Süd,A05-A14,12", "4,Süd,A00-A04,15"), (12, 12, 13, 14), strict=True
    )
)


@pytest.mark.parametrize(
    ("data", "column", "options"),
    [
        (HOPKINS, "n", {"where": {"Country/Region": "Eastland"}, **TOTALS}),
        (HOPKINS, "Land, South", TOTALS),
        (HOPKINS, "Westland", {"sum_rows": True, **TOTALS}),
        (HOPKINS.replace("9,20,34", "10,22,37"), "Westland", {"where": {"Province/State": ""}, **TOTALS}),
        ("place,X3.12.20,X3.13.20,X3.14.20|Eastland,10,12,15", "n", {}),
        ("3/14/20,3/13/20,3/12/20,place|15,12,10,here|1,1,1,there", "here", {}),
        ("year,month,day,n|2020.0,3E+00,１２,10|2020,3,13,12|2020,3,14,15", "n", {}),
        ("2020-03-12,2020-03-13,2020-03-14|10,12,15", "n", {}),
        ("Title,,,||Date,43902,43903,43904|Deaths,1,1,1|Cases,10,12,15|Source: us", "cases", {}),
        (pd.DataFrame([["a", 10, 12, 15]], columns=["place", *pd.date_range("2020-03-12", periods=3)]), "n", {}),
        ("year,month,day,n|2020,3,12,10|2020,3,13,12|2020,3,14,15", "n", {}),
        ("Tag;Monat;Jahr;n|12;Mar;2020;10|13;Mar;2020;12|14;Mar;2020;15", "n", {}),
        ("yy,mm,dd,n|2020,3,12,10|2020,3,13,12|2020,3,14,15", "n", {"time": "yy,mm,dd"}),
        ("dateRep,day,month,year,n|14/03/2020,14,3,2020,15|13/03/2020,13,3,2020,12|12/03/2020,12,3,2020,10", "n", {}),
        ("date,day,week,n|2020-03-12,Thu,11,10|2020-03-13,Fri,11,12|2020-03-14,Sat,11,15", "n", {}),
        ("date,published,n|2020-03-12,2020-04-01,10|2020-03-13,2020-04-01,12|2020-03-14,2020-04-01,15", "n", {}),
        ("Date_reported,n|43902,10|43903,12|43904,15", "n", {}),
        ("when,n|43902,10|43903,12|43904,15", "n", {"time": "when", "date_order": "serial"}),
        (RKI, "AnzahlFall", {"sum_rows": True}),
        (
            "date,metric,value|2020-03-12,tests,99|2020-03-12,cases,10|2020-03-13,cases,12|2020-03-14,cases,15",
            "value[cases]",
            {},
        ),
        (
            "day,2020-03-20,2020-03-21,2020-03-22|2020-03-12,9,10,10|2020-03-13,9,12,13|2020-03-14,9,15,16",
            "2020-03-21",
            {},
        ),
    ],
)
def test_each_layout_gives_the_same_counts(fit, data, column, options):
    assert counts(fit(data, column, **options)) == MARCH


def test_a_workbook_with_dates_across_is_fitted(fit, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Tests", 1])
    sheet = book.create_sheet("Cases")
    for row in (["Cases by day"], [], ["Area", *(date(2020, 3, day) for day in (12, 13, 14))], ["North", 10, 12, 15]):
        sheet.append(row)
    book.save(tmp_path / "cases.xlsx")
    assert counts(fit(tmp_path / "cases.xlsx", "North", sheet="Cases")) == MARCH


def test_a_titled_sheet_with_weeks_across_gives_its_row(fit):
    text = "Weekly deaths,,,,,|,,,,,|Week number,,1,2,3,|Week beginning,,30-Dec-19,6-Jan-20,13-Jan-20,Year to date|"
    result = fit(text + "Deaths,,0,4,9,13", "Deaths")
    assert counts(result) == {"20-01-05": 0, "20-01-12": 4, "20-01-19": 9}
    assert counts(fit(text + "Deaths,,0,4,9,13", "Deaths", until="2020-01-06")) == {"20-01-05": 0, "20-01-12": 4}


@pytest.mark.parametrize("text", ["day,1,2,3|n,5,6,7|other,1,1,1", "place,Day 1,Day 2,Day 3|here,5,6,7"])
def test_numbered_times_may_run_across(fit, text):
    assert counts(fit(text)) == {1: 5, 2: 6, 3: 7}


def test_years_across_are_dates_for_a_model_in_days(fit):
    result = fit("Country,2019,2018,2017|here,5,6,7", time_unit="day")
    assert counts(result) == {"17-12-31": 7, "18-12-31": 6, "19-12-31": 5}


ISO_2020 = {"20-12-27": 5, "21-01-03": 6, "21-01-10": 7}
FLUVIEW = "PERCENTAGE OF VISITS|REGION TYPE,REGION,YEAR,WEEK,n|"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("YEAR,WEEK,n|2020,52,5|2020,53,6|2021,1,7", {}, ISO_2020),
        ("YEAR,WEEK,n|2020,52,5|2020,53,6|2021,1,7", {"time": "WEEK"}, ISO_2020),
        ("year_week,n|2020-52,5|2020-53,6|2021-01,7", {}, ISO_2020),
        ("period,n|2020-52,5|2020-53,6|2021-01,7", {}, ISO_2020),
        ("epiweek,n|202052,5|202053,6|202101,7", {}, ISO_2020),
        ("Meldejahr;MW;n|2020;52;5|2020;53;6|2021;1;7", {}, ISO_2020),
        ("place,2020-W52,2020-W53,2021-W01|here,5,6,7", {}, ISO_2020),
        ("week_start,week_end,n|2020-12-21,2020-12-27,5|2020-12-28,2021-01-03,6|2021-01-04,2021-01-10,7", {}, ISO_2020),
        ("ISO_WEEKSTARTDATE,n|2020-12-21,5|2020-12-28,6|2021-01-04,7", {}, ISO_2020),
        ("year_week,n|2021-01,5|2021-02,6", {}, {"21-01-10": 5, "21-01-17": 6}),
        ("year_week,n|2021-01,5|2021-02,6|2021-03,7", {"since": "2021-02"}, {"21-01-17": 6, "21-01-24": 7}),
        ("year_week,n|2021-01,5|2021-02,6", {"weeks": "mmwr"}, {"21-01-09": 5, "21-01-16": 6}),
        (FLUVIEW + "National,X,2017,52,5|National,X,2018,1,X|National,X,2018,2,7", {}, {"17-12-30": 5, "18-01-13": 7}),
        (
            "ISO_YEAR,ISO_WEEK,MMWR_YEAR,MMWR_WEEK,n|2015,1,2014,53,5|2015,2,2015,1,6",
            {"time": "MMWR_WEEK"},
            {"15-01-03": 5, "15-01-10": 6},
        ),
        ("year,week,n|2014,53,5|2015,1,6", {}, {"15-01-03": 5, "15-01-10": 6}),  # only MMWR has this week 53
        ("year,week,n|2014,52,5|2015,1,6", {}, {"14-12-28": 5, "15-01-04": 6}),  # and only ISO goes without it
        ("year,week,n|2015,52,5|2016,1,6", {}, {"16-01-02": 5, "16-01-09": 6}),
        ("season,published,week,n|2019-20,2020-06-01,1,5|2019-20,2020-06-01,2,6", {}, {"20-01-05": 5, "20-01-12": 6}),
        ("season,week,n|2019/2020,52,5|2019/2020,1,6", {}, {"19-12-29": 5, "20-01-05": 6}),
        ("season,week,n|2020/21,1,6|2020/21,53,5", {"time": "season,week"}, {"21-01-03": 5, "21-01-10": 6}),
        ("year,week,n|2019-20,52,5|2019-20,1,6", {"weeks": "mmwr"}, {"19-12-28": 5, "20-01-04": 6}),
        ("season,week,n|2018-19,26,4|2018-19,39,5|2019-20,40,6", {}, {"19-06-30": 4, "19-09-29": 5, "19-10-06": 6}),
        ("season,week,n|2018-19,35,4|2018-19,52,5|2018-19,1,6", {}, {"18-09-02": 4, "18-12-30": 5, "19-01-06": 6}),
        ("start_date,n|2021-01-04,4|2021-01-11,5|2021-01-18,6", {}, {"21-01-10": 4, "21-01-17": 5, "21-01-24": 6}),
        ("start_date,n|2021-01-04,4|2021-01-05,5|2021-01-06,6", {}, {"21-01-04": 4, "21-01-05": 5, "21-01-06": 6}),
        ("month,n|Jan-21,5|Feb-21,6", {}, {"21-01-31": 5, "21-02-28": 6}),
        ("month,n|2020-12-01,4|2021-01-01,5|2021-02-01,6", {"since": "2021-01-01"}, {"21-01-31": 5, "21-02-28": 6}),
        ("month,n|2021-01,5|2021-02,6", {}, {"21-01-31": 5, "21-02-28": 6}),
        ("year,month,n|2020,December,5|2021,January,6", {}, {"20-12-31": 5, "21-01-31": 6}),
        ("year,week,n|2020,1,5|2020,2,6|2021,3,7", {}, {1: 5, 2: 6, 3: 7}),  # the weeks of a study
    ],
)
def test_weeks_and_months_stand_for_their_last_day(fit, text, options, expected):
    assert counts(fit(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "rate", "note"),
    [
        ("YEAR,WEEK,n|2021,1,14|2021,2,14", {}, 2, "taken to be per day"),
        ("YEAR,WEEK,n|2021,1,14|2021,2,14", {"time_unit": "week"}, 14, "read as ISO weeks"),
        ("YEAR,WEEK,n|2021,1,14|2021,2,14", {"model": steady(time={"unit": "week"})}, 14, "read as ISO weeks"),
        ("YEAR,WEEK,n|2021,1,14|2021,2,14", {"start_date": "2021-01-03"}, 2, "end one day earlier"),
        ("WEEK,n|1,14|2,14", {}, 14, "its rates are per week"),
        ("WEEK,n|1,14|2,14", {"time_unit": "day"}, 2, "converted to days"),
        ("Time (days),n|7,14|14,14", {"model": steady(time={"unit": "week"})}, 14, "converted to weeks"),
    ],
)
def test_the_unit_of_time_is_applied_or_its_absence_is_noted(fit, text, options, rate, note):
    result = fit(text, **options)
    assert result.parameters["rate"].value == pytest.approx(rate) and note in " ".join(result.notes)


def test_the_models_calendar_places_the_data(fit):
    model = steady(time={"start": 10, "date": date(2020, 3, 5), "unit": "week"})
    result = fit("date,n|2020-03-12,5|2020-03-19,5", model=model)
    assert result.series[0].t == pytest.approx([11, 12]) and result.start_date == datetime(2020, 3, 5)
    assert counts(fit("t,n|11,4|12,5|13,6", model=model, since="2020-03-19")) == {"20-03-19": 5, "20-03-26": 6}


def test_the_fitted_model_keeps_the_calendar_of_the_data(fit, tmp_path):
    fit("date,n|2020-03-12,5|2020-03-19,5", time_unit="week").write(tmp_path / "fitted.toml")
    assert ss.load(tmp_path / "fitted.toml").calendar == (datetime(2020, 3, 5), 0, "week")


LIST = "id,onset|1,2014-05-18|2,2014-05-19|3,2014-05-19|4,2014-05-21|5,2014-05-21|6,2014-05-21"
DAILY = {"14-05-18": 1, "14-05-19": 2, "14-05-20": 0, "14-05-21": 3}


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (LIST, {"time": "onset"}, DAILY),
        (LIST.replace("-19|3", "-19 23:00|3") + "|7,NA|8,", {}, DAILY),
        (LIST, {"interval": 2}, {"14-05-19": 3, "14-05-21": 3}),
        (LIST, {"since": "2014-05-20"}, {"14-05-20": 0, "14-05-21": 3}),
        ("onset|2014-05-18|2014-05-20", {"count_rows": True}, {"14-05-18": 1, "14-05-19": 0, "14-05-20": 1}),
        ("age,day|30,1|41,3|7,3", {}, {1: 1, 2: 0, 3: 2}),
        ("id,week|a,2021-W01|b,2021-W03|c,2021-W03", {}, {"21-01-10": 1, "21-01-17": 0, "21-01-24": 2}),
        ("id,month|a,2021-01|b,2021-03|c,2021-03", {}, {"21-01-31": 1, "21-02-28": 0, "21-03-31": 2}),
        (
            "id,onset,seen,ended,lat|a,2014-05-18,2014-05-19,2014-05-30,8.1|b,2014-05-19,,,8.2|c,2014-05-19,,,8.3",
            {"time": "onset"},
            {"14-05-18": 1, "14-05-19": 2},
        ),
    ],
)
def test_a_line_list_is_counted_with_its_empty_periods(fit, text, options, expected):
    assert counts(fit(text, "new", **options)) == expected


def test_cases_without_a_date_are_noted(fit):
    assert "2 of the 8 cases have no 'onset'" in " ".join(fit(LIST + "|7,NA|8,", "new").notes)


WEEKENDS = "day,n|1,20|2,20|3,20|4,20|5,|6,|7,60|8,20|9,20|10,20|11,20|12,|13,|14,60|15,"


@pytest.mark.parametrize(("text", "carry"), [(WEEKENDS, "blanks"), (WEEKENDS.replace(",|", ",0|"), "zeros")])
def test_days_without_a_report_are_carried_into_the_next(fit, text, carry):
    assert f"--carry {carry}" in " ".join(fit(text).notes)
    for since in (1, 6, 7):
        result = fit(text, carry=carry, since=since)
        assert result.series[0].fitted == pytest.approx(result.series[0].observed)


def test_weekly_reports_in_daily_rows_are_noticed(fit):
    text = "day,n" + "".join(f"|{day},{'' if day % 7 else 70}" for day in range(1, 29))
    assert "--carry blanks" in fit(text).notes[0]
    assert fit(text, carry="blanks").parameters["rate"].value == pytest.approx(10)


def test_a_file_may_begin_with_a_weekend(fit):
    text = "date,n" + "".join(f"|2020-03-{day},{n}" for day, n in enumerate(["", "", 60, 20, 20, "", "", 60], 14))
    assert fit(text, carry="blanks").parameters["rate"].value == pytest.approx(20)


AGES = ss.Model(
    flows=["-> x[a] : rate[a]"],
    groups={"age": ["0-4", "5+"]},
    compartments={"x[age]": 0},
    parameters={"rate[age]": 1},
    counters={"new[a]": "-> x[a]"},
)
LONG = "day,band,n|1,00-04,3|1,5 and over,8|2,00-04,3|2,5 and over,8|1,unknown,1"


@pytest.mark.parametrize(
    ("text", "observe", "options"),
    [
        (LONG, {"new[age]": "n"}, {}),
        (LONG.replace("2,5 and over", "2,5+*"), {"new[a]": "n"}, {}),
        (LONG, {"new['0-4']": "n", "new['5+']": "n"}, {}),
        ("day,who,n|1,young,3|1,old,8|2,young,3|2,old,8", {"new['0-4']": "n[young]", "new['5+']": "n[old]"}, {}),
        ("day,0-4,5+|1,3,8|2,3,8", "new[age]", {}),
        (
            "day,age,sex,n|1,0-4,f,1|1,0-4,m,2|1,5+,f,8|2,0-4,m,3|2,5+,f,4|2,5+,m,4",
            {"new[age]": "n"},
            {"sum_rows": True},
        ),
        ("age,2020-03-01,2020-03-02,2020-03-03|5+,8,16,24|0-4,3,6,9", "new[age]", TOTALS),
        ("day,age" + "|1,0-4" * 2 + "|2,0-4" * 4 + "|2,5+" * 16, "new[age]", {}),
    ],
)
def test_the_rows_of_a_long_file_are_matched_to_a_group(fit, text, observe, options):
    result = fit(text, model=AGES, observe=observe, **options)
    assert [estimate.value for estimate in result.parameters.values()] == pytest.approx([3, 8], rel=1e-5)


def test_rows_of_no_member_are_noted(fit):
    assert "lines 6 belong to no member" in " ".join(fit(LONG, model=AGES, observe={"new[age]": "n"}).notes)


DATED = steady(time={"date": date(2020, 3, 1)})
WITH_TOTAL = "t,land,n" + "".join(f"|{t},a,{t}|{t},b,5|{t},Austria,{t + 5}" for t in (1, 2, 3))


@pytest.mark.parametrize(
    ("text", "column", "options", "message"),
    [
        (HOPKINS, "n", {}, "(?s)4 rows may hold n.*--where .*--sum"),
        ("place,3/12/20,3/13/20,3/14/20|Land,South,1,2,3", "n", {}, ":2: this row has more cells"),
        (HOPKINS, "Westland", {}, r"--where Province/State=VALUE, from Isles, \(empty\)"),
        ("place,1/2/20,1/3/20,1/4/20|a,1,2,3", "n", {}, "--date-order day-first or --date-order month-first"),
        ("year,week,n|2015,10,5|2015,11,6", "n", {"start_date": "2015-03-01"}, "(?s)six days apart.*--weeks iso"),
        ("year,week,n|2014,50,5|2015,3,6", "n", {}, "six days apart"),
        ("year,week,n|2021,52,5|2021,53,6", "n", {}, ":3: '2021-53' in year,week is not an ISO week"),
        ("week,n|51,5|52,6|1,7", "n", {}, ":4: .* cross New Year"),
        ("year,month,day,n|2021,2,28,5|2021,2,30,6", "n", {}, ":3: '2021-2-30' .* is not a date"),
        ("date,n|2020-03-12,5|2020-03-13,6", "n", {"weeks": "iso"}, "--weeks is for"),
        ("date,n|2020-03-12,5|2020-03-13,6", "n", {"model": DATED, "start_date": "2020-03-11"}, "model starts on"),
        ("date,n|2020-03-12,5|2020-03-13,6", "n", {"model": DATED, "time_unit": "week"}, "unit of time is day"),
        ("date,n|2020-03-12,5|2020-03-13,6", "n", {"sheet": "a"}, "not a workbook"),
        ("date,n|2020-03-12,5|2020-03-12,6|2020-03-13,6", "new", {}, "(?s)no column 'new'.*--count-rows"),
        ("season,n|2017-18,5|2018-19,6", "n", {}, "which column holds the times"),
        ("season,week,n|2019-20,1,5|2019-20,30,6|2019-20,45,6|2019-20,46,6", "n", {}, "in which year .* week 30"),
        ("year,week,n|2019,51,5|2019,52,5|2019,1,6", "n", {}, "the year is still 2019"),
        ("month,n|11,5|12,5|1,6", "n", {}, "months .* cross New Year"),
        ("month,day,n|3,30,5|3,31,5|4,1,6", "n", {}, "days .* cross the end of a month"),
        (RKI, "new", {}, "no column 'new'"),
        (LIST, "new", TOTALS, "single cases"),
        (LIST, "new", {"observe": "x", "count_rows": True}, "x is not a counter"),
        ("t,what,n|1,cases,5|1,deaths,1", "cases", {}, r"--observe 'new=COLUMN\[cases\]'"),
        ("t,what,n|1,cases,5|1,deaths,1", "n[case]", {}, "Did you mean 'cases'"),
        (WITH_TOTAL, "n", {"sum_rows": True}, "'Austria' in column 'land' are a total"),
        ("t,age,n|1,All ages,9|1,0-4,1|2,0-4,1", "n", {"sum_rows": True}, "count twice"),
        ("day,age,n|1,0-4,3|2,0-4,3", "n", {"model": AGES, "observe": {"new[age]": "n"}}, r"no row has '5\+'"),
        (LONG, "n", {"model": AGES, "observe": {"new[young]": "n"}}, "young"),
        (WEEKENDS, "n", {"carry": "weekends"}, "one of blanks, zeros"),
        (WEEKENDS, "n", {"carry": "blanks", "interval": 1}, "cannot be used with --interval"),
    ],
)
def test_what_could_be_misread_is_refused(fit, text, column, options, message):
    with pytest.raises(ss.InputError, match=message):
        fit(text, column, **options)


def test_the_first_month_has_its_own_length(fit):
    result = fit("month,n|2021-02,280|2021-03,310|2021-04,300|2021-05,310")
    assert result.parameters["rate"].value == pytest.approx(10)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("week,n|45,5|46,6", "counted from the model's start"),
        ("date,n|2020-04-01,5|2020-05-01,6|2020-06-01,6", "call the column month"),
    ],
)
def test_times_with_a_second_meaning_get_a_note(fit, text, doubt):
    assert doubt in " ".join(fit(text, model=DATED).notes)


@pytest.mark.parametrize("unit", ["week", "month", "year"])
def test_a_row_on_the_day_of_an_event_shows_the_state_after_it(fit, unit):
    days = pd.date_range("2020-12-11", periods=12)
    model = steady(time={"date": "2020-12-10", "unit": unit}, events=[{"at": list(days), "set": {"x": "x + 100"}}])
    data = {"date": days, "n": [100 * i + 3 * model.calendar.time(day) for i, day in enumerate(days, 1)]}
    result = fit(data, model=model, observe={"x": "n"}, loss="squares")
    assert list(result.series[0].t) == list(map(model.calendar.time, days))
    assert result.parameters["rate"].value == pytest.approx(3, rel=1e-4)
