import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from models import METHODS

import symseir as ss
from symseir.cli.app import COMMANDS


def widest(text):
    return max(map(len, text.splitlines()))


def test_build_derives_writes_and_verifies(cli):
    done = cli("build", "jiao")
    assert done.code == 0
    assert all(words in done.out for words in ("dS/dt", "Jacobian", "1.7619", "18.9189", "stable", "0 failed"))
    assert widest(done.out) <= 80
    assert sorted(path.stem for path in Path("generated/jiao").iterdir()) == sorted(METHODS)


def test_build_replaces_its_own_files_but_not_edited_ones(cli):
    assert cli("build", "sis", "-o", "out").code == cli("build", "sis", "-o", "out", "--set", "beta=0.5").code == 0
    edited = Path("out/abm.py").read_text() + "# mine\n"
    Path("out/abm.py").write_text(edited)
    before = Path("out/euler.py").read_text()
    refused = cli("build", "sis", "-o", "out")
    assert (refused.code, "--force" in refused.err) == (2, True)
    assert (Path("out/abm.py").read_text(), Path("out/euler.py").read_text()) == (edited, before)
    assert cli("build", "sis", "-o", "out", "--force").code == 0
    assert "# mine" not in Path("out/abm.py").read_text()


def test_a_models_name_cannot_steer_where_files_go(cli):
    Path("m.toml").write_text(cli("examples", "sis").out.replace('"sis"', '"../../escape"'))
    assert cli("build", "m.toml").code == 0
    assert [path.name for path in Path("generated").iterdir()] == ["escape"]


def test_the_starter_file_builds_and_is_never_overwritten(cli):
    assert cli("new", "flu").code == cli("build", "flu.toml").code == 0
    Path("flu.toml").write_text("mine")
    assert (cli("new", "flu.toml").code, Path("flu.toml").read_text()) == (2, "mine")


def test_examples_are_listed_and_printed(cli):
    assert {"jiao", "dengue", "sirs"} <= {line.split()[0] for line in cli("examples").out.splitlines()}
    Path("copy.toml").write_text(cli("examples", "jiao").out)
    assert ss.load("copy.toml").odes == ss.load("jiao").odes


def test_simulate_prints_csv_at_full_precision(cli):
    header, *rows = cli(
        "simulate", "sir", "--method", "rk4", "--end", 2, "--every", 1, "--set", "beta=1/2"
    ).out.splitlines()
    expected = ss.simulate(ss.load("sir").with_values(beta=0.5), method="rk4", end=2, every=1)
    assert header == "t,S,I,R"
    assert [[float(cell) for cell in row.split(",")[1:]] for row in rows] == expected.values.tolist()


def test_generate_prints_or_writes_the_same_module(cli):
    assert cli("generate", "sir", "--method", "heun", "-o", "heun.py").code == 0
    assert Path("heun.py").read_text() == cli("generate", "sir", "--method", "heun").out
    assert json.loads(cli("verify", "sir", "--module", "heun.py", "--json").out)["passed"]


def test_the_studies_print_tables_and_json(cli):
    study = json.loads(cli("convergence", "sir", "--method", "heun", "--steps", "0.2,0.1", "--json").out)
    assert study["absolute_orders"]["I"] == [None, pytest.approx(2, abs=0.05)]
    assert cli("convergence", "sir", "--steps", "1,0.5", "--csv").out.count("\n") == 7
    done = cli("compare", "dengue", "--step", 4)
    assert "abm at a step of 4 is unstable" in done.err
    assert widest(done.out + done.err) <= 80
    assert json.loads(cli("compare", "dengue", "--step", 4, "--json").out)["methods"]["abm"]["suggested_step"] == 2


@pytest.mark.parametrize(
    "words",
    [
        "simulate nowhere.toml",
        "simulate .",
        "simulate sir --set beta",
        "simulate sir --set beta=nan",
        "simulate sir --set bta=1",
        "simulate sir --set I=-1",
        "simulate sir --step 0",
        "simulate sir --step 1e-12",
        "simulate sir --method rk9",
        "simulate sir --incidence",
        "simulate sir --sum-over age",
        "generate sir --method lsoda -o a.py",
        "build sir --end -3",
        "verify sir --module nowhere.py",
        "convergence sir --steps a,b",
        "compare sir --step 0",
        "verify sir --plot a.doc",
        "convergence sir --plot a.doc",
        "compare sir --plot a.doc",
        "examples nothing",
        "nothing",
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(cli, words):
    done = cli(*words.split())
    assert (done.code, done.out, list(Path().iterdir())) == (2, "", [])
    assert done.err


def test_a_failed_run_exits_with_1(cli):
    Path("m.toml").write_text('flows = ["-> X : X^2"]\ncompartments = { X = 1 }')
    done = cli("simulate", "m.toml", "--end", 2)
    assert (done.code, done.out, "t = 1" in done.err) == (1, "", True)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example_and_fits(cli, command):
    done = cli(command, "--help")
    assert f"symseir {command}" in done.out.partition("Example")[2]
    assert widest(done.out) <= 80


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "symseir", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "symseir.cli.commands.build" in imported or "symseir.cli.app" in imported
    assert not imported & {"sympy", "numpy", "scipy", "matplotlib", "jinja2"}


@pytest.mark.parametrize("command", ["analyze sir", "compare sis --methods euler --end 1"])
def test_text_for_a_terminal_does_not_load_matplotlib(command):
    words = [sys.executable, "-X", "importtime", "-m", "symseir", *command.split()]
    assert " matplotlib" not in subprocess.run(words, capture_output=True, text=True, check=True).stderr


def test_output_survives_an_ascii_console_and_a_closed_pipe(tmp_path):
    (tmp_path / "m.toml").write_text('flows = ["Σ -> : β*Σ"]\n[compartments]\nΣ = 1\n[parameters]\nβ = 1', "utf-8")
    words = [sys.executable, "-m", "symseir", "simulate", "m.toml", "--end", "1", "--step", "1e-5", "--method", "euler"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    with subprocess.Popen(
        words, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        assert process.stdout.readline().startswith(b"t,")
        process.stdout.close()
        assert all(line.startswith(b"Working for") for line in process.stderr)
