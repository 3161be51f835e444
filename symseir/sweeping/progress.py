"""A progress bar on standard error, which appears only once the work has proved long."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_DELAY = 1.0  # seconds


@contextmanager
def progress_bar(total: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """A function that takes the number of members done. With None, there is a bar if someone is watching."""
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done = count

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield advance
        return
    finished = threading.Event()

    def draw() -> None:
        if wanted or not finished.wait(_DELAY):
            with _bar(kept=bool(wanted)) as bar:
                task = bar.add_task("", total=total)
                while not finished.wait(0.1):
                    bar.update(task, completed=done, refresh=True)
                bar.update(task, completed=done)

    # In a thread, so that the bar appears even while one long chunk or the compiler is at work.
    thread = threading.Thread(target=draw, name="symseir progress", daemon=True)
    thread.start()
    try:
        yield advance
    finally:
        finished.set()
        thread.join(_DELAY)  # at exit it may already have been stopped


def _bar(*, kept: bool) -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.BarColumn(30),
        "{task.completed:,} of {task.total:,} members",
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True, force_jupyter=False, force_terminal="ipykernel" in sys.modules or None),
        auto_refresh=False,
        transient=not kept,
        redirect_stdout=False,
        redirect_stderr=False,
    )
