"""The numbers that steer a random run, and the ways in which it can stop. Both back ends take them from here."""

from enum import IntEnum
from typing import NamedTuple

from symseir.codegen.failures import ADVICE, Status

METHODS = {"gillespie": "Gillespie's direct method", "binomial": "the binomial chain"}

# Rates
GUARD = 1e-100  # is added to a denominator that reads the state, so that S*I/N is 0 in an empty population
HIGHEST_RATE = 1e50  # a higher one comes from a division by zero
NEGLIGIBLE = 1e-6  # jumps in the whole run: a negative rate that amounts to fewer is round-off
LARGEST_COUNT = 2.0**53  # above it, a double cannot hold every whole number

# Rates that change with time are integrated over panels of five points.
PANEL_ERROR = 1e-7  # the limit on length times fourth difference; the integral's error is about 200 times smaller
PANELS = 100  # in a run, at least
PANEL_PHASE = 0.25  # the most radians of a wave in one panel
LOOKS = 4  # points in a panel or a step at which the conditions are tested
GAUSS = (  # Gauss and Legendre's points and weights on (0, 1), for the counters that total an expression
    (0.046910077030668004, 0.11846344252809454),
    (0.23076534494715845, 0.23931433524968324),
    (0.5, 0.28444444444444444),
    (0.7692346550528415, 0.23931433524968324),
    (0.953089922969332, 0.11846344252809454),
)

# The length of a run
MOST_JUMPS = 10**9
FEWEST_FOR_A_FORECAST = 10**6  # jumps
JUMPS_OF_A_WAVE = 4  # for each individual. A run that has made more is taken to go on at its present rate.
WORK_BETWEEN_POLLS = 2**21  # terms of the rates

SMALL_MEAN = 10.0  # below it, binomial and Poisson numbers are drawn by inversion
ZIGGURAT_EDGE = 7.69711747013104972  # where the tail of the exponential starts, for 256 layers


class Stop(IntEnum):
    """Why a random run stopped. Events stop a run with the first two, as they do in a solver."""

    UNDEFINED = Status.UNDEFINED
    CHATTER = Status.CHATTER
    NEGATIVE_RATE = 10
    EMPTY_SOURCE = 11
    OVERDRAWN = 12
    TOO_MANY_JUMPS = 13
    TOO_LARGE = 14


# {name} is the transition at fault, or for OVERDRAWN the event.
MESSAGES = {
    Stop.UNDEFINED: ("a rate or an event's new value is undefined", ADVICE[Status.UNDEFINED]),
    Stop.CHATTER: ("events set each other off without end", "Check their conditions."),
    Stop.NEGATIVE_RATE: (
        "the rate of {name} is negative",
        "In a random run, a rate says how often something happens. Write a net rate as two flows, one each way.",
    ),
    Stop.EMPTY_SOURCE: (
        "{name} takes from a compartment that is empty",
        "Its rate must be 0 when there is nobody to take. Multiply it by the compartment, or add a condition.",
    ),
    Stop.OVERDRAWN: ("{name} makes a compartment negative", "Limit what it takes, as in min(100, S)."),
    Stop.TOO_MANY_JUMPS: (
        "the run would take too many jumps, and was stopped",
        "Give a step to use the binomial chain, whose work does not grow with the population. Or raise max_jumps.",
    ),
    Stop.TOO_LARGE: ("a compartment is too large to count exactly (above 9e15)", "Shorten the run."),
}


class RunInputs(NamedTuple):
    """The rows that follow a run's varied values. Each is a double, so the seed comes in two halves."""

    number: float
    seed_high: float
    seed_low: float
    most_jumps: float


class RunReport(NamedTuple):
    status: float
    t: float  # when the run stopped
    culprit: float  # the position of the transition or the event at fault
    extinction_time: float  # NaN if someone is infected at the end
    final_size: float
    jumps: float  # with a step, the number of steps
