"""`symseir simulate` on a model that it has run before."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from symseir.simulation import model_cache

MODEL = """
flows = ["S[a] -> I[a] : beta*S[a]*I[a]/100", "I[a] -> : gamma*I[a] + 0.001"]
[groups]
age = ["young", "old"]
[compartments]
"S[age]" = { file = "people.csv" }
"I[age]" = 1
[parameters]
beta = "3*gamma"
gamma = 0.1
"""
RUN = ["simulate", "m.toml", "--end", "10", "--every", "5"]
PROGRAM = """
import atexit, sys
atexit.register(lambda: print(*sorted({"sympy", "jinja2", "numpy", "scipy"} & set(sys.modules)), end="."))
from symseir.cli import main
main()
"""


@pytest.fixture(autouse=True)
def files(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("SYMSEIR_CACHE", str(tmp_path / "cache"))
    Path("m.toml").write_text(MODEL)
    Path("people.csv").write_text("age,people\nyoung,100\nold,200\n")


def launch(*words, **variables):
    command = [sys.executable, "-c", PROGRAM, *words]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | variables)


def finish(process):
    out = process.communicate(timeout=120)[0]
    assert process.returncode == 0
    return out


def test_a_cached_model_imports_nothing_heavy_whatever_numbers_are_set():
    first = finish(launch(*RUN))
    assert first.endswith("sympy.")
    assert finish(launch(*RUN)) == first.rpartition("\n")[0] + "\n."
    assert finish(launch(*RUN, "--set", "beta=0.25", "--set", "I[old]=3")).endswith("\n.")


@pytest.mark.parametrize(
    "setting",
    [
        "gamma=0.2",
        "beta=2e-1",
        "gamma=1/7",
        "beta=2*gamma",
        "I=4",
        "I[old]=0",
        "I[old]=-1",
        "bta=1",
        "gamma=x",
        "beta=-0.3",
    ],
)
def test_a_cached_model_says_exactly_what_a_fresh_one_does(cli, monkeypatch, setting):
    cli(*RUN)
    cached = [cli(*RUN, "--set", setting) for _ in range(2)]
    monkeypatch.setattr(model_cache.cache, "read", lambda key: None)
    fresh = cli(*RUN, "--set", setting)
    assert cached == [fresh, fresh]
    assert "warning" in fresh.err


def test_columns_are_chosen_for_the_table_and_the_picture(cli):
    Path("m.toml").write_text(MODEL + '[counters]\ncases = "S -> I"\n')
    done = cli(
        *RUN, "--column", "cases", "--column", "S", "--column", "I[old]", "--incidence", "--plot", "a.svg", "--log"
    )
    assert done.out.splitlines()[:2] == ["t,cases,S,I[old],new_cases", "0.0,0.0,300.0,1.0,0.0"]
    assert Path("a.svg").exists()
    assert cli(*RUN, "--column", "J").code == cli(*RUN, "--log").code == 2


def test_warnings_are_shown_from_the_cache(cli, monkeypatch):
    first = cli(*RUN)
    monkeypatch.setattr(model_cache, "load", None)
    assert cli(*RUN) == first
    assert "warning: m.toml:2" in first.err


@pytest.mark.parametrize(("name", "old", "new"), [("m.toml", "0.1", "0.2"), ("people.csv", "200", "300")])
def test_an_edit_is_noticed_even_with_the_same_size_and_date(cli, name, old, new):
    before, path = cli(*RUN), Path(name)
    status = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert cli(*RUN).out != before.out
    path.unlink()
    assert cli(*RUN).code == 2


def test_machine_code_survives_concurrent_writers_and_truncation():
    words = ["simulate", "sis", "--method", "euler", "--step", "0.5", "--every", "50", "--backend", "native"]
    first, second = map(finish, [launch(*words), launch(*words)])
    table = first.rpartition("\n")[0]
    assert second.startswith(table)

    def stamps():
        return {path: path.stat().st_mtime_ns for path in Path("cache").iterdir()}

    written = stamps()
    again = finish(launch(*words))
    assert again.startswith(table)
    assert "sympy" not in again
    assert stamps() == written  # nothing was compiled
    for path in written:
        path.write_bytes(path.read_bytes()[:-10])
    assert finish(launch(*words)).startswith(table)
