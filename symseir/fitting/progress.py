"""A line on standard error that says what a fit is doing, once the fit has proved long."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator
from time import monotonic

_REDRAWN, _LOGGED = 1.0, 10.0  # seconds between lines: on a terminal, where each replaces the last, and elsewhere
_WIDTH = 79


class Progress:
    """What the fit is at, and how often it has run the model."""

    def __init__(self) -> None:
        self.stage, self.runs = "preparing", 0


@contextlib.contextmanager
def showing_progress(wanted: bool | None) -> Iterator[Progress]:
    """With None, it is shown if someone is watching."""
    progress, stream = Progress(), sys.stderr
    watched = stream is not None and ("ipykernel" in sys.modules or stream.isatty())
    if stream is None or not (watched if wanted is None else wanted):
        yield progress
        return
    finished, began = threading.Event(), monotonic()

    def draw() -> None:
        line = ""
        with contextlib.suppress(OSError):
            while not finished.wait(_REDRAWN if watched else _LOGGED if line else _LOGGED / 2):
                line = f"Fitting for {monotonic() - began:.0f} s, {progress.runs:,} runs: {progress.stage}"[:_WIDTH]
                print(f"\r{line:{_WIDTH}}" if watched else f"{line}\n", end="", file=stream, flush=True)
            if line and watched:
                print(f"\r{'':{_WIDTH}}\r", end="", file=stream, flush=True)

    # In a thread, so that there is a sign of life even while the compiler is at work.
    thread = threading.Thread(target=draw, name="symseir progress", daemon=True)
    thread.start()
    try:
        yield progress
    finally:
        finished.set()
        thread.join()
