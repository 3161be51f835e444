import json
import sys
import time
from pathlib import Path

import pytest

import symseir as ss
from symseir import progress
from symseir.fitting import intervals
from symseir.fitting import likelihood as search

MODEL = """
flows = ["S -> I : beta*q*S*I/763", "I -> R : gamma*I"]
compartments = { S = 762, I = 1, R = 0 }
parameters = { beta = 1, q = 1, gamma = 0.3 }
"""
FIT = ["fit", "sir.toml", "ill.csv", "--observe", "I=ill", "--free", "beta", "--start-date", "2020-03-10"]


@pytest.fixture(autouse=True)
def files(cli):
    Path("sir.toml").write_text(MODEL)
    run = ss.simulate(ss.load("sir.toml"), times=range(1, 15), parameters={"beta": 1.6, "gamma": 0.4})
    Path("ill.csv").write_text(
        "date;ill\n" + "".join(f"{day}.03.2020;{ill:.0f}\n" for day, ill in enumerate(run["I"], 11))
    )


def test_json_holds_values_and_intervals(cli):
    done = cli(*FIT, "--free", "gamma=0.1:", "--time", "date", "--loss", "poisson", "--json")
    found = json.loads(done.out)
    for entry, truth in zip((*found["parameters"].values(), found["r0"]), (1.6, 0.4, 4), strict=True):
        assert entry["value"] == pytest.approx(truth, rel=2e-3)
        assert entry["interval"][0] < truth < entry["interval"][1]
    assert (done.code, done.err) == (0, "")


def test_the_model_file_and_the_picture_are_written_but_never_over_the_users_own(cli):
    done = cli(*FIT, "--set", "gamma=0.4", "-o", "fitted.toml", "--plot", "fit.svg")
    assert done.code == 0 and "R0" in done.out and "<svg" in Path("fit.svg").read_text(encoding="utf-8")
    assert ss.r0(ss.load("fitted.toml")).value == pytest.approx(4, rel=1e-3)
    assert cli(*FIT, "-o", "sir.toml").code == 2 and Path("sir.toml").read_text() == MODEL


def test_a_column_of_times_that_was_not_asked_for_is_named(cli):
    assert "from the column 'date'" in cli(*FIT).out
    assert "from the column" not in cli(*FIT, "--time", "date").out


def test_a_long_fit_shows_signs_of_life_on_standard_error(cli, monkeypatch):
    def slow(*_):
        shown = sys.stderr.getvalue
        for _ in range(1000):
            if "profile 1 of 2, beta" not in shown():
                time.sleep(0.01)
        return 0.0

    monkeypatch.setattr(progress, "LOG_INTERVAL", 0.01)
    monkeypatch.setattr(intervals, "profile_end", slow)
    done = cli(*FIT, "--profile", "--json")
    assert "runs: profile 1 of 2, beta\n" in done.err and json.loads(done.out)["converged"]


def test_what_cannot_be_told_apart_is_said_plainly(cli):
    done = cli(*FIT, "--free", "q", "--free", "gamma")
    assert "cannot tell beta and q apart" in done.err and done.out.count("none: undetermined") == 2


def test_a_fit_that_does_not_converge_fails(cli, monkeypatch):
    monkeypatch.setattr(search.Likelihood, "_minimise", lambda self, values, slopes, start, _: 0 * start)
    done = cli(*FIT, "--starts", 1, "--json", "-o", "fitted.toml")
    assert not Path("fitted.toml").exists()
    assert done.code == 1 and json.loads(done.out)["r0"]["value"] is None and "did not converge" in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--free", "gamma=0.5"], "NAME=LOW:HIGH"),
        (["--free", "beta"], "twice"),
        (["--observe", "R if t >= 3 else 0=well"], "no column 'well'"),
        (["--where", "north"], "--where needs"),
        (["--plot", "fit.bmp"], ".png"),
    ],
)
def test_bad_arguments_exit_with_2(cli, words, message):
    done = cli(*FIT, *words)
    assert (done.code, done.out) == (2, "") and message in done.err


def test_a_row_with_an_empty_cell_can_be_chosen_and_rows_can_be_added_up(cli):
    Path("line.toml").write_text('flows = ["-> x : a"]\ncompartments = { x = 0 }\nparameters = { a = 1 }\n')
    Path("wide.csv").write_text("province,country,3/12/20,3/13/20,3/14/20\n,A,0,2,4\nisle,A,0,1,2\n")
    for words, rate in ((["--where", "province="], 2), (["--sum"], 3)):
        done = cli("fit", "line.toml", "wide.csv", "--observe", "x=A", "--free", "a", "--json", *words)
        assert json.loads(done.out)["parameters"]["a"]["value"] == pytest.approx(rate)


GROWTH = "--observe cases=n --loss poisson --free beta --free I"


@pytest.mark.parametrize(
    ("case", "first", "second"),
    [
        ("week-numbers-as-days", f"m.toml weeks.csv {GROWTH}", f"m.toml iso.csv {GROWTH}"),
        ("weekend-blanks", f"m.toml blanks.csv --carry blanks {GROWTH}", f"m.toml absent.csv {GROWTH}"),
        (
            "fit-series-knots",
            "knots.toml d.csv --observe cases=n --free beta",
            "named.toml d.csv --observe cases=n --free b1 --free b2",
        ),
        (
            "regions-long-format",
            "m.toml long.csv --observe rho*cases[region]=n --free b",
            "m.toml long.csv --observe rho*cases[north]=n --observe rho*cases[south]=n --free b",
        ),
    ],
)
def test_two_ways_to_say_the_same_give_the_same_estimates(cli, shared, monkeypatch, case, first, second):
    monkeypatch.chdir(shared / "cases/data" / case)
    one, other = (json.loads(cli("fit", *words.split(), "--starts", 1, "--json").out) for words in (first, second))
    values = [[entry["value"] for entry in found["parameters"].values()] for found in (one, other)]
    assert values[0] == pytest.approx(values[1], rel=1e-6) and one["r0"]["interval"] == pytest.approx(
        other["r0"]["interval"]
    )
