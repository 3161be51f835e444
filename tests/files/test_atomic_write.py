import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import symseir as ss
from symseir.files.atomic_write import seal, write_chunks, write_files
from symseir.files.csv_text import csv_lines


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
def test_our_own_unedited_file_is_replaced(tmp_path, newline):
    path = tmp_path / "a.py"
    path.write_bytes(seal(b"one\n").replace(b"\n", newline))
    write_files({path: b"two"})
    assert path.read_bytes() == b"two"


@pytest.mark.parametrize(
    ("present", "why"),
    [(b"mine\n", "your own work"), (b"x" + seal(b"one\n"), "edited"), (seal(b"one\n") + b"x", "edited")],
)
def test_any_other_file_stops_all_the_writes_unless_forced(tmp_path, present, why):
    new, old = tmp_path / "new.py", tmp_path / "old.py"
    old.write_bytes(present)
    with pytest.raises(ss.InputError, match=why):
        write_files({new: b"a", old: b"b"})
    assert (new.exists(), old.read_bytes()) == (False, present)
    write_files({new: b"a", old: b"b"}, force=True)
    assert old.read_bytes() == b"b"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def chunks():
        yield b"half"
        raise KeyboardInterrupt

    (tmp_path / "a").write_bytes(b"whole")
    with pytest.raises(KeyboardInterrupt):
        write_chunks(tmp_path / "a", chunks())
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"whole"}


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").write_text("x")
    with pytest.raises(ss.InputError, match="cannot write"):
        write_files({tmp_path / "file" / "a.py": b"a"})


def test_text_in_csv_cannot_become_a_formula():
    assert list(csv_lines(["=1+1", 'a,"b"'], [[-0.1, None]])) == ['\'=1+1,"a,""b"""\n', "-0.1,\n"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    path.chmod(0o640)
    write_files({path: b"new"}, force=True)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_read_only_file_is_not_replaced_even_by_force(tmp_path):
    path, other = tmp_path / "a.csv", tmp_path / "b.csv"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(ss.InputError, match="read-only"):
        write_files({other: b"new", path: b"new"}, force=True)
    assert path.read_text() == "old" and not other.exists()


@pytest.mark.skipif(os.name == "nt", reason="links need special rights on Windows")
@pytest.mark.parametrize("name", ["loop", "loop/a.toml", "x" * 300, "x" * 300 + "/a.toml", "a\0.toml", "file/a.toml"])
def test_an_impossible_path_gets_a_message(tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "file").write_text("text")
    with pytest.raises(ss.InputError, match="cannot"):
        write_files({tmp_path / name: b"new"})
    with pytest.raises(ss.InputError, match="cannot read"):
        ss.load(tmp_path / name)
    assert sorted(os.listdir(tmp_path)) == ["file", "loop"]


def test_a_name_that_looks_like_a_pattern_is_only_a_name(tmp_path):
    with pytest.raises(ss.InputError, match=r"no such file|cannot read"):
        ss.load(tmp_path / "a.**x")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_a_full_disk_gets_a_message():
    with pytest.raises(ss.InputError, match="No space left"):
        write_files({Path("/dev/full"): b"new"})


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_a_terminated_process_leaves_no_draft(tmp_path):
    script = (
        "import pathlib, signal, sys\n"
        "from symseir.files.atomic_write import atomic\n"
        "with atomic(pathlib.Path(sys.argv[1])) as file:\n"
        "    signal.raise_signal(signal.SIGTERM)\n"
    )
    (tmp_path / "a.csv").write_text("old")
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"]).returncode == -signal.SIGTERM
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permission")
def test_a_folder_that_cannot_be_searched_gets_a_message(tmp_path, monkeypatch):
    (tmp_path / "closed").mkdir(mode=0o600)
    tmp_path.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    path, user, load = Path("closed/a.toml"), os.geteuid(), ss.load
    load("sir")  # imports everything, while the package can still be read
    os.seteuid(user or 65534)  # root may search any folder, so root runs this test as the user "nobody"
    try:
        with pytest.raises(ss.InputError, match="cannot write here: Permission denied"):
            write_files({path: b"new"})
        with pytest.raises(ss.InputError, match="cannot read this file: Permission denied"):
            load(path)
    finally:
        os.seteuid(user)
