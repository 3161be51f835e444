"""Fixtures for all tests."""

import os
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from symseir import progress
from symseir.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def private_cache():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.environ["SYMSEIR_CACHE"] = folder
        yield


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a test finds on standard error must not depend on how busy the machine is."""
    monkeypatch.setattr(progress, "LOG_INTERVAL", 1e4)


@pytest.fixture
def shared():
    """The folder of outside models and data, which may not be copied into the project."""
    if not SHARED.is_dir():
        pytest.skip("the folder of outside models and data is not beside the project")
    return SHARED


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns its `code`, `out` and `err`."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run
