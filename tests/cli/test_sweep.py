import csv
from pathlib import Path

import pytest

import symseir as ss
from symseir.sweeping import job_builder


def rows(done):
    assert done.code == 0, done.err
    return list(csv.DictReader(done.out.splitlines()))


def test_a_grid_prints_one_row_a_member_under_one_header(cli, monkeypatch):
    monkeypatch.setattr(job_builder, "_CHUNK_SECONDS", (0, 0))
    table = rows(
        cli("sweep", "sir", "--vary", "beta=0.1:0.5:5", "--vary", "gamma=1/10,0.2", "--r0", "--backend", "python")
    )
    assert [row["member"] for row in table] == list("0123456789")
    assert [row["beta"] for row in table[::2]] == ["0.1", "0.2", "0.3", "0.4", "0.5"]
    assert float(table[4]["R0"]) == pytest.approx(3)
    run = ss.simulate(ss.load("sir"), parameters={"beta": 0.5, "gamma": 0.2})
    assert float(table[-1]["final_R"]) == pytest.approx(run["R"][-1])


def test_a_table_of_sets_gives_trajectories_in_a_file_that_is_not_replaced(cli):
    Path("sets.csv").write_text("beta,I\n0.2,1\n0.3,2\n")
    words = ["sweep", "sir", "--table", "sets.csv", "--times", "0,5", "--set", "R=7", "-o", "out.csv"]
    assert cli(*words).code == 0
    table = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [(row["t"], row["I"], row["R"]) for row in table[::2]] == [("0.0", "1.0", "7.0"), ("0.0", "2.0", "7.0")]
    assert cli(*words).code == 2


def test_samples_give_bands_a_picture_and_correlations(cli):
    words = ["sweep", "sir", "--vary", "beta=0.2:0.6", "--vary", "gamma=0.05:0.15", "--samples", "32", "--column", "I"]
    band = rows(cli(*words, "--times", "0,20", "--bands", "--plot", "bands.svg"))[1]
    assert list(band) == ["t", "I_q2.5", "I_q25", "I_q50", "I_q75", "I_q97.5"]
    assert float(band["I_q2.5"]) < float(band["I_q50"]) < float(band["I_q97.5"])
    assert "<svg" in Path("bands.svg").read_text("utf-8")
    peak = rows(cli(*words, "--sampling", "lhs", "--prcc"))[0]
    assert peak["outcome"] == "peak_I"
    assert float(peak["beta"]) > 0.9 > -0.9 > float(peak["gamma"])


def test_the_exit_code_is_1_only_if_every_run_fails(cli):
    some, every = cli("sweep", "sir", "--vary", "I=-1,1"), cli("sweep", "sir", "--vary", "I=-1,-2", "-o", "out.csv")
    assert [row["peak_I"] == "" for row in rows(some)] == [True, False]
    assert "1 of 2 runs failed" in some.err
    assert every.code == 1
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "either --vary or --table"),
        ("--vary beta=0.1:0.5", "LOW:HIGH:COUNT"),
        ("--vary beta=0.1:0.5:0.1", "COUNT is the number of values"),
        ("--vary beta=0.1,0.5 --samples 8", "needs LOW:HIGH"),
        ("--vary beta=0.1,nan", "needs numbers"),
        ("--vary beta=1 --set beta=2", "both varied and set"),
        ("--vary beta=1 --bands", "need trajectories"),
        ("--vary beta=1 --prcc", "at least 3 runs"),
        ("--table absent.csv", "no such file"),
    ],
)
def test_bad_input_exits_with_2_and_prints_no_data(cli, words, message):
    done = cli("sweep", "sir", *words.split())
    assert (done.code, done.out) == (2, "")
    assert message in " ".join(done.err.split())
