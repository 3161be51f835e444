import math
from datetime import datetime

import pytest

from symseir.errors import InputError
from symseir.files.table import read_table

CLEAN = "day,new cases,région\n1,12.5,a\n2,1250,b\n3,0.25,c\n"


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "data.csv")

    return read


SAVED = {
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "bars": CLEAN.replace(",", "|"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n") + ",,\n",
    "stray spaces": CLEAN.replace(",", " ,\u00a0"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "title": "Cases by day\n" + CLEAN,
    "padded title": "Cases by day,,\n,,\n" + CLEAN,
    "title with commas": "Cases, by day, in 2020\n\n" + CLEAN.replace(",", ";"),
    "export details": "Source,Agency\nRows,3\n\n" + CLEAN,
    "comment": "# made by hand\n" + CLEAN,
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "group names": "When,What,\n" + CLEAN,
    "units": CLEAN.replace("\n", "\ndays,people,-\n", 1),
    "total": CLEAN + "Total,1262.75,\n",
    "footnote": CLEAN + "\nSource: the agency\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "thousands commas": CLEAN.replace("1250", '"1,250"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "thousands spaces": CLEAN.replace("1250", "1\u202f250"),
    "thousands apostrophes": CLEAN.replace("1250", "1'250"),
    "exponent": CLEAN.replace("1250", "1.25E+03"),
    "other case": CLEAN.replace("new cases", "New_Cases"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_laid_out(table, way):
    read = table(SAVED[way])
    assert read.numbers(read.column("day")) == [1, 2, 3]
    assert read.numbers(read.column("new cases")) == [12.5, 1250, 0.25]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_reads_the_same_in_any_encoding(table, encoding):
    assert table(CLEAN, encoding).names == ("day", "new cases", "région")


def test_columns_may_be_aligned_with_spaces(table):
    assert table("  t   x\n  1 250\n 10   3.5\n").numbers(1) == [250, 3.5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('t,x\n1,987\n2,"1,234"\n', [987, 1234]),
        ("t,x\n1,2\n2,1.234\n", [2, 1.234]),
        ("t;x\n1;2\n2;1,234\n", [2, 1.234]),
        ("t;x\n0,5;987\n2;1.234\n", [987, 1234]),
        ("t;x\n0.5;987\n2;1.234\n", [987, 1.234]),
        ("t;x\n1;1.234.567\n2;1.234\n", [1234567, 1234]),
        ('t,x\n1,"1,23,456"\n2,−5\n', [123456, -5]),
    ],
)
def test_the_rest_of_the_file_tells_a_decimal_mark_from_a_thousands_separator(table, text, expected):
    assert table(text).numbers(1) == expected


@pytest.mark.parametrize("separator", ",;\t")
def test_a_number_that_could_be_either_is_refused(table, separator):
    with pytest.raises(InputError, match=r"data.csv:3: 1.234 .* may mean 1.234 or 1234"):
        table("t,x\n1,987\n2,1.234\n".replace(",", separator)).numbers(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("t,x\n", "no rows"),
        ("t,x\n1,2\n2,1,234\n", ":3: this row has more cells"),
        ("t,x\n1,2\n2,about 3\n", ":3: 'about 3' in column 'x' is not a finite number"),
        ("t,x\n1,2\n2,1e999\n", ":3: .* not a finite number"),
        ("t,x\n1,2\n2,10²\n", ":3: .* not a finite number"),
        ("t,x\n1,\n2,3\n", ":2: a value is missing"),
        ("t;x\n1;2,5\n2;3.5\n", "(?s):3: .*decimal mark here is ','"),
        ('t,x\n1,"2\n2,3\n3,4\n', ":2: a double quote"),
        ("x,x\n1,2\n", "columns 1, 2 are all called 'x'"),
        ("t,xs\n1,2\n", "(?s)no column 'x'.*The columns are t, xs"),
        ("1,2\n3,4\n", "has no header"),
        ("t,x\n1,2\n\nt,x\n3,4\n", ":4: 'x' .* not a finite number"),
    ],
)
def test_a_fault_is_named_by_line(table, text, message):
    with pytest.raises(InputError, match=message):
        read = table(text)
        read.numbers(read.column("x"))


def test_missing_cells_can_be_allowed(table):
    values = table("t,x\n1,NA\n2\n3,\n4,5\n").numbers(1, missing=True)
    assert [math.isnan(value) for value in values] == [True, True, True, False]


@pytest.mark.parametrize(
    "cells",
    [
        ("2020-03-01", "2020-03-15"),
        ("2020/3/1", "2020/3/15"),
        ("01/03/2020", "15/03/2020"),
        ("3/1/20", "3/15/20"),
        ("01.03.2020 00:00:00", "15.03.2020 00:00:00"),
        ("2020-03-01T00:00:00Z", "2020-03-15T00:00:00+01:00"),
        ("1 Mar 2020", "15-MAR-20"),
        ('"Sunday, March 1, 2020"', "Mar 15th 2020"),
        ("3/1/2020 12:00:00 AM", "3/15/2020 12:00:00 AM"),
        ("20200301", "20200315"),
        ("2020-W09", "2020W11"),
    ],
)
def test_dates_are_read_in_the_order_that_fits_the_whole_column(table, cells):
    read = table("date,x\n" + "".join(f"{cell},1\n" for cell in cells))
    assert read.dates(0) == [datetime(2020, 3, 1), datetime(2020, 3, 15)]


def test_rows_that_were_left_out_still_tell_the_order_of_dates(table):
    read = table("date,x\n03/01/2020,1\n03/15/2020,1\n")
    assert read.keeping(read.rows[:1]).dates(0) == [datetime(2020, 3, 1)]


def test_the_order_of_dates_is_asked_for_and_not_guessed(table):
    read = table("date,x\n01/03/2020,1\n02/03/2020,1\n")
    with pytest.raises(InputError, match=r"(?s)1 March 2020 or 3 January 2020.*--order day-first"):
        read.dates(0, None, "--order")
    assert read.dates(0, "month-first") == [datetime(2020, 1, 3), datetime(2020, 2, 3)]


def test_dates_in_two_orders_are_refused_naming_both_lines(table):
    with pytest.raises(InputError, match=r":3: 03/16/2020 is not a day-first date, as 15/03/2020 on line 2"):
        table("date,x\n15/03/2020,1\n03/16/2020,1\n").dates(0)


def test_labels_may_stand_last_under_an_empty_heading(table):
    assert table("young,old,\n9,4,young\n1,8,old\n").rows[1].cells == ("1", "8", "old")
    with pytest.raises(InputError, match="more cells"):
        table("t,x,\n1,2,345\n2,3,456\n")
