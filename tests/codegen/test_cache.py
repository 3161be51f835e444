import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import symseir as ss
from symseir.codegen.runtime import cache

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permissions")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMSEIR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_an_entry_comes_back_under_its_own_key_only(folder):
    first, second = cache.key_of("a"), cache.key_of("b")
    cache.write(first, {"x": (1.5, None)})
    assert cache.read(first) == {"x": (1.5, None)}
    (folder / f"{first}.symseir").rename(folder / f"{second}.symseir")
    assert cache.read(first) is None
    assert cache.read(second) is None


def test_keys_change_with_the_version_and_with_the_code(monkeypatch):
    keys = {cache.key_of("a")}
    monkeypatch.setattr(cache, "_edition", cache._edition.__wrapped__)
    assert cache.key_of("a") in keys
    for name, value in (("__version__", "9.9"), ("_stamps", lambda _: [("fixed.py.jinja", 1, 1)])):
        monkeypatch.setattr(cache, name, value)
        keys.add(cache.key_of("a"))
    assert len(keys) == 3


def test_an_entry_cut_short_anywhere_is_a_miss_and_can_be_written_again(folder):
    key = cache.key_of("a")
    cache.write(key, "source")
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert cache.read(key) is None
    cache.write(key, "source")
    assert cache.read(key) == "source"


def test_readers_see_only_whole_entries_while_others_write(folder):
    key, versions = cache.key_of("a"), [bytes([n]) * 200_000 for n in range(4)]

    def work(content):
        seen = set()
        for _ in range(20):
            cache.write(key, content)
            seen.add(cache.read(key))
        return seen

    with ThreadPoolExecutor(4) as pool:
        seen = set().union(*pool.map(work, versions))
    assert seen - ({None} if sys.platform == "win32" else set()) <= set(versions)
    assert len(list(folder.iterdir())) == 1


def test_a_home_that_cannot_be_written_to_costs_only_the_cache(tmp_path, monkeypatch):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder here")
    for name in ("SYMSEIR_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert cache.folder().is_relative_to(tmp_path / "home")
    model = ss.Model("homeless", ["A -> : A"], compartments={"A": 1})
    assert ss.simulate(model, end=1)["A"][-1] == pytest.approx(0.36787944)


@posix
def test_a_folder_that_others_can_write_to_is_not_used(folder):
    key = cache.key_of("a")
    cache.write(key, "source")
    folder.chmod(0o777)
    with pytest.warns(ss.SymseirWarning, match="other users can write"):
        assert cache.read(key) is None
    with warnings.catch_warnings(action="error"):
        cache.write(cache.key_of("b"), "more")
    assert len(list(folder.iterdir())) == 1


@posix
def test_an_entry_that_another_user_owns_or_can_write_is_not_read(folder):
    key = cache.key_of("a")
    cache.write(key, "source")
    (path,) = folder.iterdir()
    status = list(path.stat())
    assert not cache._is_private(os.stat_result([*status[:4], status[4] + 1, *status[5:]]))
    path.chmod(0o666)
    assert cache.read(key) is None


def test_pruning_removes_the_oldest_entries_and_nothing_else(folder):
    keys = [cache.key_of(n) for n in range(4)]
    for age, key in enumerate(keys):
        cache.write(key, bytes(1000))
        os.utime(folder / f"{key}.symseir", (0, 1000 - age))
    (folder / "notes.symseir").write_text("mine" * 1000)
    cache.prune(folder, 2500)
    assert [cache.read(key) is not None for key in keys] == [True, True, False, False]
    assert (folder / "notes.symseir").exists()
