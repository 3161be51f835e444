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
