from datetime import date, datetime
from pathlib import Path

import pytest

from symseir.errors import InputError
from symseir.files.table import read_table

openpyxl = pytest.importorskip("openpyxl")
CASES = [["Cases by day"], [], ["date", "rate"], [date(2020, 3, 1), 1.234], [datetime(2020, 3, 2, 18), 987]]


@pytest.fixture
def workbook(tmp_path):
    def write(name="data.xlsx", **sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", ["data.xlsx", "misnamed.csv"])
def test_the_only_sheet_with_data_gives_its_dates_and_numbers(workbook, name):
    table = read_table(workbook(name, notes=[["About these data"]], cases=CASES))
    assert table.dates(0) == [datetime(2020, 3, 1), datetime(2020, 3, 2, 18)]
    assert table.numbers(table.column("rate")) == [1.234, 987]


def test_one_of_several_sheets_must_be_chosen(workbook):
    path = workbook(cases=CASES, Deaths=[["t", "n"], [1, 5]])
    with pytest.raises(InputError, match=r"(?s)several sheets.*--sheet.*cases, Deaths"):
        read_table(path, sheet_option="--sheet")
    with pytest.raises(InputError, match="Did you mean 'Deaths'"):
        read_table(path, sheet="death")
    assert read_table(path, sheet="deaths").numbers(1) == [5]


def test_a_fault_is_named_by_the_row_of_the_sheet(workbook):
    with pytest.raises(InputError, match=r"data.xlsx:5: '<5'"):
        read_table(workbook(cases=[[], [], [None, "t", "n"], [None, 1, 9], [None, 2, "<5"]])).numbers(1)


def test_a_damaged_workbook_is_refused(workbook):
    path = workbook(cases=CASES)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cannot read this file as a workbook"):
        read_table(path)


def test_a_stray_cell_far_away_does_not_exhaust_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match="reaches to the cell XFD1048576"):
        read_table(tmp_path / "data.xlsx")


def test_a_text_file_with_a_workbooks_ending_is_read_as_text(tmp_path):
    (tmp_path / "data.xls").write_text("t\tn\n1\t5\n")
    assert read_table(tmp_path / "data.xls").numbers(1) == [5]


@pytest.mark.parametrize("name", ["cases.xls", "cases_1904.xls", "cases.ods"])
def test_older_and_open_formats_give_the_same_table(name):
    """The files hold CASES, after a sheet of notes. xlwt and odfpy wrote them. One counts its days from 1904."""
    table = read_table(Path(__file__).with_name(name))
    assert table.dates(0) == [datetime(2020, 3, 1), datetime(2020, 3, 2, 18)]
    assert table.numbers(table.column("rate")) == [1.234, 987]
