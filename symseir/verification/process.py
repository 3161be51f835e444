"""Another program that stays alive and answers requests, so that it starts only once for each file."""

import os
import queue
import signal
import subprocess
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

PATIENCE = 300.0  # seconds for one answer
_MARK = "@symseir "


class Stopped(Exception):
    """The program ended, or did not answer in time. The message holds the last lines that it printed."""


class Process:
    """Requests are bytes. An answer is a line that starts with a mark; other lines are kept for error messages."""

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self.name = Path(command[0]).name
        self._process = subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"TMPDIR": str(folder)},  # so that nothing is left behind if it is killed
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._answers: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._other: deque[str] = deque(maxlen=8)
        self._stopped: str | None = None
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            for raw in output:
                line = raw.decode(errors="replace").rstrip("\r\n")
                if line.startswith(_MARK):
                    self._answers.put(line.removeprefix(_MARK))
                elif line.strip() and "while preparing to exit" not in line:  # Octave 7 says that at every exit
                    self._other.append(line.strip()[:200])
        self._answers.put(None)

    def send(self, request: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # the program has ended, and `answer` says why
            self._process.stdin.write(request)
            self._process.stdin.flush()

    def answer(self) -> tuple[str, str]:
        """The kind of the next answer, and its text."""
        if self._stopped is None:
            try:
                if (line := self._answers.get(timeout=PATIENCE)) is not None:
                    kind, _, text = line.partition(" ")
                    return kind, text
                self._stopped = f"{self.name} stopped: {' '.join(self._other) or self._ending()}"
            except queue.Empty:
                self._stopped = f"{self.name} gave no answer within {PATIENCE:g} s"
            self.close()
        raise Stopped(self._stopped)

    def _ending(self) -> str:
        self.close()
        code = self._process.returncode
        return (signal.strsignal(-code) if code < 0 else None) or f"its exit status is {code}"

    def close(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()
