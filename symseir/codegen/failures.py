"""The ways in which a run can stop, and what a solver then says."""

from enum import IntEnum

from symseir.codegen import limits
from symseir.errors import InputError


class TooDense(InputError):
    """The model's linear systems are too large for a Rosenbrock method."""


class Status(IntEnum):
    """How a run ended."""

    DONE = 0
    UNDEFINED = 1
    BLEW_UP = 2
    STALLED = 3
    STIFF = 4
    TOO_MANY = 5
    CHATTER = 6
    CROWDED = 7
    AMBIGUOUS = 8

    @property
    def reason(self) -> str:
        """Its name in generated code."""
        return self.name.lower().replace("_", " ")


WHAT = {
    Status.UNDEFINED: "a rate is undefined",
    Status.BLEW_UP: "the run blew up",
    Status.STALLED: "the run stalled",
    Status.STIFF: "the model is too stiff for this method",
    Status.TOO_MANY: "the run reached the limit on steps",
    Status.CHATTER: "a condition switches back and forth without end",
    Status.CROWDED: f"the run met more than {limits.RESTARTS:,} events or discontinuities",
    Status.AMBIGUOUS: "several conditions are on their thresholds at once, and the solution is not unique",
}
USE_IMPLICIT = "Use an implicit method, such as symseir's --method rodas."
ADVICE = {
    Status.UNDEFINED: "Look for a division by zero, or a root or logarithm of a negative value.",
    Status.BLEW_UP: "Try a shorter step, or an adaptive method.",
    Status.STALLED: "The solution may be infinite or undefined there, or the tolerances too tight.",
    Status.STIFF: USE_IMPLICIT,
    Status.TOO_MANY: f"Shorten it, or loosen the tolerances. {USE_IMPLICIT}",
    Status.CHATTER: "Smooth it, as with tanh, or switch on and off at two different levels with events.",
    Status.CROWDED: "Shorten it, or space them further apart.",
    Status.AMBIGUOUS: "Smooth one of them, as with tanh, or write each threshold in one way only.",
}
