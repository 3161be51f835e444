import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import symseir as ss

ROOT = Path(__file__).parents[1]


@pytest.fixture
def sources(tmp_path):
    """A copy of what a build needs."""
    copy = tmp_path / "sources"
    for name in ("symseir", "templates"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def install_and_run(requirement, folder, *words):
    """Install into a folder of its own, which then comes before the checkout, and run the command there."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", folder / "site", requirement], check=True)
    program = "import symseir.cli, symseir.templating as t; print(t.FOLDER); symseir.cli.main()"
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    printed = subprocess.check_output([sys.executable, "-c", program, *words], cwd=folder, env=environment, text=True)
    assert printed.startswith(str(folder / "site" / "symseir" / "templates"))
    return printed


def test_the_wheel_builds_a_model_outside_the_checkout(sources, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", sources], check=True, capture_output=True)
    (wheel,) = (sources / "dist").glob("*.whl")
    assert "0 failed" in install_and_run(wheel, tmp_path, "build", "jiao")
    assert (tmp_path / "generated/jiao/rk4.py").read_text("utf-8") == ss.generate(ss.load("jiao"), "rk4")
    assert (tmp_path / "site/symseir/py.typed").exists()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_it_installs_from_a_git_url(sources, tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        subprocess.run([*git, *words], cwd=sources, check=True, capture_output=True)
    assert "def solve(" in install_and_run(f"git+{sources.as_uri()}", tmp_path, "generate", "sir")


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in ss.__all__ if getattr(ss, name) is None or f"`{name}" not in manual] == []
