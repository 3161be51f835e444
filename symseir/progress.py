"""The progress display: one line on standard error, which appears only when the work takes a while.

On a terminal the line is redrawn, and erased at the end. In a file or a pipe, a plain line is added now and then.
"""

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

lazy from rich.console import Console
lazy from rich.live import Live
lazy from rich.progress_bar import ProgressBar
lazy from rich.table import Table
lazy from rich.text import Text

DELAY = 2.0  # seconds before the line appears on a terminal
LOG_INTERVAL = 10.0  # seconds between lines elsewhere; the first comes after half of this
_FRAME = 0.15  # seconds between redrawings
_thread = threading.local()  # its `display` is the one that this thread has opened


@dataclass
class Progress:
    """What the work is doing. The work sets `stage` and `runs`, and the display reads them."""

    title: str = ""
    total: int | None = None
    stage: str = ""
    runs: int = 0

    def line(self, seconds: float) -> str:
        count = f", {self.runs:,} of {self.total:,} runs" if self.total else f", {self.runs:,} runs" * (self.runs > 0)
        return f"{self.title} for {seconds:.0f} s{count}" + f": {self.stage}" * bool(self.stage)


@contextmanager
def showing_progress(title: str, wanted: bool | None = None, total: int | None = None) -> Iterator[Progress]:
    """Show `title`, such as "Fitting", while the block runs. With a `total` number of runs there is also a bar.

    If `wanted` is None, it is shown only on a terminal or in a notebook. Inside another such block, it takes over
    that block's line.
    """
    progress, display = Progress(title, total), getattr(_thread, "display", None)
    if display is not None and display.finished.is_set():
        display = None
    with ExitStack() as stack:
        if display is None and sys.stderr is not None and (_is_watched() if wanted is None else wanted):
            display = _thread.display = _Display(sys.stderr)
            stack.callback(display.close)
        if display is not None and wanted is not False:
            display.tasks[id(progress)] = progress
            stack.callback(display.tasks.pop, id(progress))
        yield progress


def set_stage(stage: str) -> None:
    """Say what the work is doing now, if this thread shows its progress."""
    if (display := getattr(_thread, "display", None)) and display.tasks:
        [*display.tasks.values()][-1].stage = stage


@contextmanager
def command_progress(title: str) -> Iterator[None]:
    """Progress for a whole command, which may print at any time: the line is erased before anything is written."""
    with showing_progress(title, True) as progress, ExitStack() as stack:
        progress.stage = "starting"
        if (display := getattr(_thread, "display", None)) and display.watched:
            stack.enter_context(redirect_stdout(_SharedStream(sys.stdout, display)))
            stack.enter_context(redirect_stderr(_SharedStream(sys.stderr, display)))
        yield


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or sys.stderr.isatty()


class _Display:
    """Draws from a thread of its own, so that the line moves even while SymPy or the compiler is busy."""

    def __init__(self, stream: Any) -> None:
        self.stream, self.watched = stream, _is_watched()
        self.tasks: dict[int, Progress] = {}  # the last one is shown
        self.lock, self.finished = threading.RLock(), threading.Event()
        self._began = monotonic()
        self._due = self._began + (DELAY if self.watched else LOG_INTERVAL / 2)
        self._live: Any = None
        threading.Thread(target=self._run, name="symseir progress", daemon=True).start()

    def _run(self) -> None:
        with suppress(OSError, ValueError):  # the stream was closed
            while not self.finished.wait(max(_FRAME, self._due - monotonic())):
                with self.lock:
                    tasks = [*self.tasks.values()]
                    if tasks and monotonic() >= self._due and not self.finished.is_set():
                        self._draw(tasks[-1], monotonic() - self._began)

    def _draw(self, progress: Progress, seconds: float) -> None:
        if not self.watched:
            self.stream.write(progress.line(seconds) + "\n")
            self.stream.flush()
            self._due = monotonic() + LOG_INTERVAL
            return
        if self._live is None:
            console = Console(file=self.stream, force_jupyter=False, force_terminal=True)
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self._live.start()
            console.show_cursor()  # or a process that is killed would leave it hidden
        cells: list[Any] = [Text(progress.line(seconds), no_wrap=True, overflow="crop")]
        if progress.total:
            cells.append(ProgressBar(progress.total, progress.runs, width=20))
        if progress.total and progress.runs:
            cells.append(f"{seconds * (progress.total / progress.runs - 1):.0f} s left")
        line = Table.grid(padding=(0, 1))
        line.add_row(*cells)
        self._live.update(line, refresh=True)

    def erase(self) -> None:
        """Remove the line. It comes back after another delay."""
        with self.lock, suppress(OSError, ValueError):
            self._due = monotonic() + DELAY
            live, self._live = self._live, None
            if live is not None:
                live.stop()

    def close(self) -> None:
        self.finished.set()
        if self.lock.acquire(timeout=DELAY):  # at exit, the drawing thread may have been stopped while it held the lock
            self.erase()
            self.lock.release()


class _SharedStream:
    """Standard output or error, beside a progress line on the terminal. Nothing is drawn during a write."""

    def __init__(self, stream: Any, display: _Display) -> None:
        self._stream, self._display, self._on_screen = stream, display, stream.isatty()

    def write(self, text: Any) -> int:
        with self._display.lock:
            if self._on_screen:
                self._display.erase()
            return self._stream.write(text)

    def writelines(self, lines: Iterable[Any]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._stream, name)
        return _SharedStream(found, self._display) if name == "buffer" else found
