"""Runs every snippet of the README and the docs, page by page, in an empty folder.

A python block is executed. In a console block each `$ symseir` line is run, and the lines shown below it
must appear in its output in that order; `...` skips. A toml block that starts with `# NAME.toml`, or a csv
block after `<!-- NAME.csv -->`, is written to that file.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (\S+) -->\n+)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_console(cli, text):
    for entry in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        command, *shown = entry.splitlines()
        command, _, target = command.partition(" > ")
        program, *words = shlex.split(command)
        assert program == "symseir", command
        done = cli(*words)
        assert done.code == 0, f"{command}\n{done.err}"
        if target:
            Path(target.strip()).write_text(done.out, "utf-8")
        output, position = " ".join((done.err + done.out + done.err).split()), 0
        for piece in (" ".join(part.split()) for line in shown for part in line.split("...")):
            position = output.find(piece, position)
            assert position >= 0, f"{command} does not print {piece!r}:\n{done.out}{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_snippet_runs_and_prints_what_it_shows(page, cli, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.syspath_prepend(Path.cwd())
    shutil.copytree(ROOT / "docs" / "data", "data")
    names = {"__name__": "snippet"}
    for file, language, text in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("python", "console", "toml", "csv", "sh", "text")
        if named := re.match(r"# (\S+\.toml)\n", text):
            file = named[1]
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "console":
            run_console(cli, text)
        elif language in ("toml", "csv"):
            assert file, f"a {language} block with no file name cannot be run:\n{text}"
            Path(file).write_text(text, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    links = re.findall(r"\]\((?!https?:)([^)#\s]+)(?:#[^)]*)?\)", re.sub(r"`[^`\n]*`", "", prose))
    assert [link for link in links if not (page.parent / link).exists()] == []
