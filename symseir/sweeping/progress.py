"""A progress bar on standard error, which appears only once the work has proved long."""

from __future__ import annotations

import sys
from time import monotonic
from typing import Any

_DELAY = 1.0  # seconds


class Progress:
    def __init__(self, total: int, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._due = monotonic() + (0.0 if wanted else _DELAY) if wanted or (wanted is None and watched) else None
        self._total, self._done, self._kept = total, 0, bool(wanted)
        self._bar: Any = None

    def advance(self, members: int = 0) -> None:
        self._done += members
        if self._bar is None and self._due is not None and monotonic() >= self._due:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(30),
                "{task.completed:,} of {task.total:,} members",
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                transient=not self._kept,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("", total=self._total)
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._task, completed=self._done)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
