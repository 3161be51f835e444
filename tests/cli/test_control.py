"""`symseir control`."""

import csv
import json
from pathlib import Path

import pytest

import symseir as ss

COMMAND = ("control", "sir", "--control", "beta=0.1:0.3", "--minimize", "I + 5000*(0.3 - beta)**2", "--starts", 1)


def test_json_and_the_files_hold_the_same_controls(cli):
    done = cli(*COMMAND, "--json", "-o", "u.csv", "--save-model", "u.toml", "--script", "u.py", "--report", "u.tex")
    assert done.code == 0, done.err
    got = json.loads(done.out)
    assert got["cost"] == pytest.approx(got["reference_cost"], rel=1e-5)
    assert got["cost"] < got["cost_without"]
    rows = list(csv.DictReader(Path("u.csv").read_text().splitlines()))
    assert [float(row["beta"]) for row in rows] == got["controls"]["beta"]
    assert [ss.load("u.toml").series["beta"].at(t) for t in got["t"]] == pytest.approx(got["controls"]["beta"])
    assert r"\lambda" in Path("u.tex").read_text()
    assert Path("u-figures/control.pdf").exists()
    assert "def adjoint_rates" in Path("u.py").read_text()


def test_the_terminal_shows_the_derivation_and_says_that_the_optimum_is_local(cli):
    text = " ".join(cli(*COMMAND, "--terminal", "2*I", "--strategies").out.split())
    for part in ("dlambda_R/dt =", "lambda_I = 2", "beta = min(0.3, max(0.1,", "The optimum is local", "ICER"):
        assert part in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--control", "gamma=1"), "two numbers"),
        (("--script", "u.txt"), "Use .py or .m"),
        (("--report", "u.pdf"), "Use .html or .tex"),
        (("-o", "mine.csv"), "your own work"),
        (("-o", "u.py", "--script", "u.py"), "same name"),
    ],
)
def test_bad_flags_are_refused_before_the_work(cli, words, message):
    Path("mine.csv").write_text("kept")
    done = cli(*COMMAND, *words)
    assert (done.code, done.out, Path("mine.csv").read_text()) == (2, "", "kept")
    assert message in done.err


def test_the_terminal_shows_the_hamiltonian_of_a_model_with_age_groups(cli):
    Path("ages.toml").write_text("""
        flows = ["S[a] -> I[a] : (1 - u)*S[a]*sum(C[a,b]*I[b] for b in age)", "I[a] -> : I[a]/5"]
        groups = { age = ["children", "students", "workers", "pensioners"] }
        compartments = { "S[age]" = 0.25, "I[age]" = 0.001 }
        parameters = { u = 0, "C[age,age]" = 0.4 }
    """)
    cost = "u**2 + sum(I[a] for a in age)"
    done = cli("control", "ages.toml", "--control", "u=0:1", "--minimize", cost, "--end", 20, "--starts", 1)
    assert "+ lambda_I[pensioners]*(" in done.out.partition("The adjoint equations")[0].replace("\n        *", "*")


def test_a_switch_in_calendar_years_is_not_rounded_to_the_year(cli):
    Path("years.toml").write_text("""
        flows = ["-> x : u"]
        compartments = { x = 0 }
        parameters = { u = 0 }
        time = { start = 2020, end = 2020.5 }
    """)
    done = cli("control", "years.toml", "--control", "u=0:1", "--minimize", "(t - 2020.33)*u", "--starts", 1)
    assert "upper bound until about 2020.33" in done.out
