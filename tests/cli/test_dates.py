"""Flags that take dates."""

import csv
from pathlib import Path

import pytest

MODEL = """
flows = ["-> X : rate"]
compartments = { X = 0 }
parameters = { rate = 1, stop = 2020-03-23 }
time = { date = 2020-03-01, unit = "day", end = 2020-04-01 }
[[events]]
at = "stop"
set = { rate = 0 }
"""


@pytest.fixture
def rows(cli):
    def run(command, *words):
        Path("m.toml").write_text(MODEL)
        done = cli(command, *words, "m.toml")
        assert (done.code, done.err) == (0, "")
        return list(csv.DictReader(done.out.splitlines()))

    return run


def test_start_end_and_set_take_dates(rows):
    found = rows("simulate", "--start", "2020-03-03", "--end", "2020-03-11", "--set", "stop=2020-03-08", "--every", 8)
    assert [float(row[name]) for row in found for name in "tX"] == pytest.approx([2, 0, 10, 5])


def test_a_sweep_takes_dates(rows):
    found = rows("sweep", "--vary", "stop=2020-03-05,2020-03-21", "--times", "2020-03-11", "--backend", "python")
    assert [float(row["X"]) for row in found] == pytest.approx([4, 10])


@pytest.mark.parametrize("command", ["simulate", "verify", "compare"])
def test_without_a_calendar_a_date_is_refused_with_advice(cli, command):
    done = cli(command, "sir", "--end", "2020-03-11")
    assert done.code == 2 and "no calendar" in done.err and "[time]" in done.err
    assert "must be a number or a date" in cli(command, "sir", "--end", "soon").err
