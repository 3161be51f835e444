"""The processor time allowed for symbolic work. Waiting on a busy machine does not count.

No step is interrupted. Each estimates its size first, and does not start if it would take long. So it is enough
to read the clock between steps, and no thread, signal or process is needed.
"""

import math
import time

import numpy as np

from symseir.errors import InputError

DEFAULT_SECONDS = 10.0
_LOOK_EVERY = 0.002  # seconds


class NoClosedForm(Exception):
    """Symbolic work stopped. The message completes "there is no formula because ..."."""


class Budget:
    def __init__(self, seconds: float = DEFAULT_SECONDS) -> None:
        if (
            isinstance(seconds, bool)
            or not isinstance(seconds, int | float | np.number)
            or math.isnan(seconds)
            or seconds < 0
        ):
            raise InputError(f"the time budget must be a number of seconds, 0 or more, not {seconds!r}")
        self.seconds: float = float(seconds)
        self.restart()

    def restart(self) -> None:
        self._started, self._next_look, self._is_spent = time.process_time(), 0.0, False

    @property
    def spent(self) -> bool:
        if (now := time.perf_counter()) >= self._next_look:  # reading the processor time takes a call to the system
            self._is_spent, self._next_look = time.process_time() - self._started >= self.seconds, now + _LOOK_EVERY
        return self._is_spent

    def check(self) -> None:
        if self.spent:
            raise NoClosedForm(f"the time budget of {self.seconds:g} s for symbolic work ran out")

    def allow(self, size: float, most: float) -> None:
        """Go on only if there is time, and the next step is small enough."""
        self.check()
        if size > most:
            raise NoClosedForm("the expressions grow too large")
