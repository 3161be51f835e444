from datetime import date

import pytest

import symseir as ss
from symseir.model.frontend import csv_series, csv_values
from symseir.model.frontend.csv_source import Source

AGE, DOSE, PATCH = ("age", ("child", "adult")), ("dose", ("no", "one", "two")), ("patch", ("1", "2"))


def read_array(path, name, axes, **options):
    return csv_values.read_array(Source(path, **options), name, axes)


def read_time_series(path, time=None, column=None):
    return csv_series.read_time_series(Source(path, column, time), "x")[0]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "data.csv"
        path.write_text(text.replace("/", "\n") + "\n", encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("axes", "text"),
    [
        ([AGE], "age,people/adult,20/child,10"),
        ([AGE], "adult,20/child,10"),
        ([AGE], "people,note,group/20,x,Adult/10,y,child"),
        ([AGE], ",age,people/0,adult,20/1,child,10/,Total,30"),
        ([AGE], "age,other,x/adult,1,20/child,2,10"),
        ([AGE], "adult,child/20,10"),
        ([AGE], "people/10/20"),
        ([AGE], "10/20"),
        ([AGE], "10,20"),
        ([PATCH], "patch,people/2,20/1,10"),
        ([PATCH], "2,20/1,10"),
        ([AGE, AGE], ",adult,child/adult,40,30/child,20,10"),
        ([AGE, AGE], "from;child;adult/adult;30,0;40/child;10;20"),
        ([AGE, AGE], "adult,child/adult,40,30/child,20,10"),
        ([AGE, AGE], "child,adult/10,20/30,40"),
        ([AGE, AGE], "V1,V2/10,20/30,40"),
        ([AGE, AGE], "child,10,20/adult,30,40"),
        ([AGE, AGE], "10,20/30,40"),
        ([AGE, AGE], "from,to,n/adult,adult,40/child,adult,20/adult,child,30/child,child,10"),
        ([PATCH, PATCH], ",2,1/2,40,30/1,20,10"),
        ([PATCH, PATCH], "patch,2,1/2,40,30/1,20,10"),
        ([PATCH, PATCH], "1,2,20/1,1,10/2,1,30/2,2,40"),
        ([AGE, DOSE], ",adult,child/no,40,10/one,50,20/two,60,30"),
        ([AGE, DOSE], "10,20,30/40,50,60"),
        ([PATCH, ("site", ("1", "2"))], "site,patch,n/1,1,10/2,1,20/1,2,30/2,2,40"),
        (
            [AGE, ("sex", ("f",)), PATCH],
            "patch,sex,age,n/1,f,child,10/2,f,child,20/1,f,adult,30/2,f,adult,40",
        ),
    ],
)
def test_values_follow_their_labels_and_not_their_places(saved, axes, text):
    values = [float(value) for value in read_array(saved(text), "x", axes)]
    assert values == [10 * (i + 1) for i in range(len(values))] and len(values) >= 2 * len(axes) - 2


@pytest.mark.parametrize(
    ("axes", "text", "message"),
    [
        ([DOSE], "dose,n/no,1/two,2", "(?s)needs the shape 3, but the file has the shape 2.*lacks one"),
        ([AGE], "1/2/3", "needs the shape 2, but the file has the shape 3"),
        ([AGE], "band,n/young,1/old,2", ":2: 'young' is not a label of age"),
        ([AGE], "age,n/child,1/adult,2/child,3", r":4: x\[child\] was already given on line 2"),
        ([AGE], "age,a,b/child,1,2/adult,3,4", "may be in any of a, b"),
        ([AGE], "age,n/child,about 5/adult,2", ":2: 'about 5'"),
        ([AGE, DOSE], "1,2/3,4/5,6", "needs the shape 2 x 3, but the file has the shape 3 x 2"),
        ([PATCH, PATCH], "5,6,7/3,4,5/5,6,7", "needs the shape 2 x 2, but the file has the shape 3 x 3"),
        ([AGE, AGE], ",child,adlut/child,1,2/adult,3,4", "(?s)'adlut' is not a label.*'adult'"),
        ([AGE, AGE], ",child,child/child,1,2/adult,3,4", "'child' stands twice"),
        ([AGE, AGE], "adult,child/1,2/3,4", "order of the rows is in doubt"),
        ([AGE, DOSE], "a,d,n/child,no,1/child,one,1/child,two,1/adult,no,1/adult,one,1", r"x\[adult,two\]"),
    ],
)
def test_a_file_that_does_not_match_the_groups_is_refused(saved, axes, text, message):
    with pytest.raises(ss.InputError, match=message):
        read_array(saved(text), "x", axes)


def test_a_model_takes_exact_values_from_the_chosen_column(saved):
    source = {"file": str(saved("age;a;b/adult;1;0,1/child;2;0,3")), "column": "b"}
    model = ss.Model(
        flows=["I[a] -> : g[a]*I[a]"],
        groups=dict([AGE]),
        compartments={"I[age]": 1},
        parameters={"g[age]": source},
    )
    assert (str(model.values["g[child]"]), str(model.values["g[adult]"])) == ("3/10", "1/10")


def test_published_contacts_and_population_load_unedited(shared):
    age = ("age", [*(f"{i}-{i + 4}" for i in range(0, 75, 5)), "75+"])
    contacts = read_array(shared / "data/contacts_prem2021_GBR_all.csv", "C", [age, age])
    assert (len(contacts), contacts[2], contacts[16]) == (256, "0.62791", "0.70262")
    assert read_array(shared / "data/population_GBR_2020.csv", "N", [age])[-1] == "5892763"


@pytest.mark.parametrize(
    ("text", "time", "column"),
    [
        ("0,0.5/10,0.25", None, None),
        ("beta;day/0,25;10/0,5;0", None, None),
        ("a,b,c/1,0.5,0/1,0.25,10", "c", "b"),
    ],
)
def test_a_series_comes_in_order_of_time(saved, text, time, column):
    assert read_time_series(saved(text), time, column) == ([0, 10], [0.5, 0.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x/0,1/5,2/0,3", ":4: the time 0 was already given on line 2"),
        ("t,x,y/0,1,2", "any of column 'x', column 'y'"),
        ("t,x/2020-01-01,1", "no calendar"),
        ("t/0/1", "a column of times and a column of values"),
    ],
)
def test_a_series_that_is_unclear_is_refused(saved, text, message):
    with pytest.raises(ss.InputError, match=message):
        read_time_series(saved(text))


@pytest.mark.parametrize("text", ["rate,cum/5,5/6,11", "id,rate,cum/7,5,5/9,6,11"])
def test_a_column_is_not_taken_for_the_times_merely_because_it_is_there(saved, text):
    with pytest.raises(ss.InputError, match="which column holds the times"):
        read_time_series(saved(text), None, "rate")


BANDS = ("age", ("0-19", "20+"))
PLACES = ("patch", ("A", "B", "C"))
COUNTRIES = "iso3c,name,year,0-19,20+,total/FRA,France,2020,1,2,3/GBR,Britain,2020,10,20,30/GBR,Britain,2015,5,6,11"


@pytest.mark.parametrize(
    ("axes", "text", "options", "values"),
    [
        ([BANDS], COUNTRIES, {"where": {"iso3c": "gbr", "year": "2020"}}, "10 20"),
        ([BANDS], COUNTRIES, {"where": {"name": "France"}}, "1 2"),
        ([], COUNTRIES, {"where": {"name": "France"}, "column": "total"}, "3"),
        ([BANDS], "c,age,n/F,0-19,1/G,20 and over,20/G,00_19,10/F,20+,2", {"where": {"c": "G"}}, "10 20"),
        ([PLACES], "c,n/D,4/C,3/E,5/F,6/B,2/G,7/A,1", {"ignores_other_labels": True}, "1 2 3"),
        ([PLACES], "c,n/C,3/A,1", {"absent": "0"}, "1 0 3"),
        ([PLACES] * 2, "from,to,n/A,B,1/C,A,2", {"absent": "0"}, "0 1 0 0 0 0 2 0 0"),
        ([PATCH] * 2, "origin,destination,n/1,2,7/2,1,8", {"absent": "0"}, "0 7 8 0"),
        ([AGE] * 2, ",child,x,adult/x,0,0,0/adult,3,0,4/child,1,0,2", {"ignores_other_labels": True}, "1 2 3 4"),
        ([BANDS] * 2, '"","[0,20)","20+"/"[0,20)",1,2/"20+",3,4', {}, "1 2 3 4"),
        ([("age", ("0-20", "20+"))], 'age,n/"[20,Inf)",2/"[0,20)",1', {}, "1 2"),
    ],
)
def test_published_layouts_are_read_unedited(saved, axes, text, options, values):
    assert read_array(saved(text), "x", axes, **options) == values.split()


@pytest.mark.parametrize(
    ("axes", "text", "options", "message"),
    [
        ([BANDS], COUNTRIES, {}, 'where = { "iso3c" = "FRA" }'),
        ([BANDS], COUNTRIES, {"where": {"iso3c": "GBR"}}, 'where = { "year" = "2020" }'),
        ([BANDS], COUNTRIES, {"where": {"name": "Frnace"}}, "Did you mean 'France'"),
        ([PLACES], "c,n/D,4/C,3/B,2/A,1", {}, 'other_labels = "ignore"'),
        ([PLACES] * 2, "from,to,n/A,B,1/C,A,2", {}, "absent = 0"),
        ([PLACES] * 2, "from,to,n/A,B,1/C,Z,2", {"absent": "0"}, "patch has no Z"),
        ([BANDS], 'age,n/"[0,15)",1/"[15,Inf)",2', {}, "is not a label"),
    ],
)
def test_where_a_guess_could_be_wrong_the_reader_asks(saved, axes, text, options, message):
    with pytest.raises(ss.InputError, match=message):
        read_array(saved(text), "x", axes, **options)


@pytest.mark.parametrize("labels", [["[0,20)", "20+"], ["0-19", "20+"]])
def test_intervals_from_r_are_labels(saved, labels):
    model = ss.Model(
        flows=["S[a] -> I[a] : 0.03*S[a]*sum(C[a,b]*I[b]/1000 for b in age)", "I[a] -> : 0.25*I[a]"],
        groups={"age": labels},
        compartments={"S[age]": 999, "I[age]": dict.fromkeys(labels, 1)},
        parameters={"C[age,age]": {"file": saved('"","[0,20)","20+"/"[0,20)",9,4/"20+",1.05,8')}},
    )
    assert model.groups["age"] == ("0-19", "20+")
    assert ss.r0(model).value == pytest.approx(1.2731, abs=5e-5)


@pytest.mark.parametrize("subscripts", ["a,b", "b,a"])
@pytest.mark.parametrize(
    "text", ["from,to,n/child,adult,1/adult,child,0", "n,destination,origin/1,adult,child/0,child,adult"]
)
def test_people_move_from_the_origin_to_the_destination(saved, text, subscripts):
    model = ss.Model(
        flows=[f"S[a] -> S[b] : m[{subscripts}]*S[a]"],
        groups=dict([AGE]),
        compartments={"S[age]": 1},
        parameters={"m[age,age]": {"file": saved(text)}},
    )
    assert model.odes["S[adult]"].subs(model.values) == 1


def test_destinations_before_origins_are_pointed_out_where_the_flows_do_not_tell(saved):
    with pytest.warns(ss.SymseirWarning, match="from b to a"):
        assert read_array(saved("to,from,n/child,adult,1"), "x", [AGE, AGE], absent="0") == ["0", "1", "0", "0"]


def test_a_workbook_gives_values_and_dated_series(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    sheets = {
        "people": [["age", "n"], ["adult", 20], ["child", 10.5]],
        "doses": [["date", "child", "adult"], [date(2021, 1, 1), 1, 2], [date(2021, 1, 8), 3, 4]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := tmp_path / "data.xlsx")
    model = ss.Model(
        flows=["S[a] -> : nu[a]*S[a]"],
        groups=dict([AGE]),
        compartments={"S[age]": {"file": file, "sheet": "people"}},
        parameters={"nu[age]": {"file": file, "sheet": "doses", "time": "date"}},
        time={"date": "2021-01-01", "unit": "week"},
    )
    assert 2 * model.values["S[child]"] == 21
    assert model.series["nu_adult"] == ((0, 1), (2, 4), False)


def test_patches_may_be_called_a_b_and_c(saved):
    given = {"groups": dict([PLACES]), "compartments": {"S[patch]": 100}}
    file = saved("origin,destination,rate/A,B,0.1/A,C,0.2/B,A,0.3/B,C,0.1/C,A,0.05/C,B,0.02")
    model = ss.Model(flows=["S[a] -> S[b] : m[a,b]*S[a]"], parameters={"m[patch,patch]": {"file": file}}, **given)
    assert [rate.subs(model.values) for rate in model.odes.values()] == [5, -28, 23]
    with pytest.warns(ss.SymseirWarning, match="not as the label A"):
        ss.Model(flows=["S[a] -> : S[a]"], **given)


def test_the_diagonal_may_be_absent_only_where_nothing_reads_it(saved):
    def model(flow, **more):
        parameters = {"m[age,age]": {"file": saved("origin,destination,rate/child,adult,1/adult,child,2")}}
        return ss.Model(flows=[flow], groups=dict([AGE]), compartments={"S[age]": 1}, parameters=parameters, **more)

    assert model("S[a] -> S[b] : m[a,b]*S[a]").parameters["m[adult,child]"] == 2
    with pytest.raises(ss.InputError, match=r"no row for m\[child,child\]"):
        model("S[a] -> : S[a]*sum(m[a,b] for b in age)")
    with pytest.raises(ss.InputError, match=r"no row for m\[child,child\]"):
        model("S[a] -> S[b] : m[a,b]*S[a]", definitions={"out[a]": "sum(m[a,b] for b in age)"})
