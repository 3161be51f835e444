import pytest

import symseir as ss
from symseir.model.frontend.csv_values import read_array, read_time_series

AGE, DOSE, PATCH = ("age", ("child", "adult")), ("dose", ("no", "one", "two")), ("patch", ("1", "2"))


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
        ("t,x/2020-01-01,1", "not dates"),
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
