"""Redirected output, and failures of the system."""

import errno
import os
import subprocess
import sys

import pytest

MODEL = 'flows = ["β -> : β"]\ncompartments = { "β" = 1 }\ntime = { end = 1 }\n'


def command(*words, **options):
    return subprocess.run([sys.executable, "-m", "symseir", *words], stderr=subprocess.PIPE, **options)


def test_redirected_csv_is_utf8_under_any_code_page(tmp_path):
    (tmp_path / "m.toml").write_text(MODEL, "utf-8")
    done = command(
        "simulate", tmp_path / "m.toml", stdout=subprocess.PIPE, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.stdout.decode("utf-8").splitlines()[0] == "t,β"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
@pytest.mark.parametrize("every", ["50", "0.01"])
def test_a_full_disk_is_a_failure_with_a_message(every):
    with open("/dev/full", "w") as full:
        done = command("simulate", "sir", "--every", every, stdout=full)
    assert (done.returncode, done.stderr.decode()) == (1, "the output is incomplete: No space left on device\n")


def test_a_pipe_that_closes_on_windows_ends_the_command_quietly(cli, monkeypatch):
    def closed(*_, **__):
        monkeypatch.setattr(sys, "platform", "win32")
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("symseir.cli.commands.new.write_files", closed)
    done = cli("new")
    assert (done.code, done.err) == (1, "")


@pytest.mark.parametrize("words", [["new", "x" * 300], ["simulate", "a.**x"], ["simulate", "sir", "-o", "x" * 300]])
def test_an_impossible_name_gets_a_message(cli, words):
    done = cli(*words)
    assert done.code == 2 and ("cannot" in done.err or "no such file" in done.err)


@pytest.mark.parametrize("name", ["simulate", "fit", "export"])
def test_a_required_argument_is_enforced(cli, name):
    done = cli(name)
    assert done.code == 2 and "Missing argument" in done.err
