import io
import sys
import time

import pytest

from symseir import progress
from symseir.progress import command_progress, set_stage, showing_progress

ERASE = "\x1b[2K"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def wait_for(text, stream):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue():
        assert time.monotonic() < deadline, stream.getvalue()
        time.sleep(0.01)


@pytest.fixture
def screen(monkeypatch):
    def attach(stream, delay=0.0):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(progress, "DELAY", delay)
        monkeypatch.setattr(progress, "_FRAME", 0.01)
        monkeypatch.setattr(sys, "stderr", stream)
        monkeypatch.setattr(sys, "stdout", stream)
        return stream

    return attach


def test_quick_work_shows_nothing(screen):
    stream = screen(Terminal(), delay=60)
    with showing_progress("Fitting", True):
        time.sleep(0.05)
    assert stream.getvalue() == ""


def test_a_log_gets_plain_lines_only_when_asked(screen, monkeypatch):
    stream = screen(io.StringIO())
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0.01)
    with showing_progress("Unasked"):
        time.sleep(0.05)
    with showing_progress("Fitting", True) as shown:
        shown.runs, shown.stage = 1200, "search 1 of 4"
        wait_for(" s, 1,200 runs: search 1 of 4\n", stream)
    assert "Unasked" not in stream.getvalue() and "\x1b" not in stream.getvalue()


def test_inner_work_takes_over_the_line_and_output_erases_it(screen):
    stream = screen(Terminal())
    with command_progress("Working"):
        with showing_progress("Sweeping", total=10) as shown:
            shown.runs = 4
            wait_for("4 of 10 runs", stream)
        set_stage("[bold]drawing")
        wait_for(" s: [bold]drawing", stream)
        print("the result")
    assert f"{ERASE}the result" in stream.getvalue()
    assert sys.stdout is stream
