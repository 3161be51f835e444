"""The processor time allowed for symbolic work. Waiting on a busy machine does not count.

No step is interrupted. Each estimates its size first, and does not start if it would take long. So it is enough
to read the clock between steps, and no thread, signal or process is needed.
"""

from __future__ import annotations

import math
import time

import numpy as np

from symseir.errors import InputError

DEFAULT_SECONDS = 10.0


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
        self._started: float = time.process_time()

    @property
    def spent(self) -> bool:
        return time.process_time() - self._started >= self.seconds

    def check(self) -> None:
        if self.spent:
            raise NoClosedForm(f"the time budget of {self.seconds:g} s for symbolic work ran out")

    def allow(self, size: float, most: float) -> None:
        """Go on only if there is time, and the next step is small enough."""
        self.check()
        if size > most:
            raise NoClosedForm("the expressions grow too large")
