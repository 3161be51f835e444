"""How Python and the native engine call each other: the kinds of kernel, and the numbers that go in and come out."""

from typing import NamedTuple


class Variant(NamedTuple):
    """What is fixed when a kernel is compiled, besides the model's structure and the method."""

    kind: str  # "run" for one run, "sweep" for many, and "point" for the functions that `verify` checks
    adaptive: bool = False
    width: int = 1  # how many runs go side by side
    peaks: bool = False
    outputs: bool = False  # whether the model's outputs are read


class Settings(NamedTuple):
    """The settings of a run, as a solver module has checked them."""

    start: float
    end: float
    near: float
    every_step: float  # 1 if each step gives a row
    step: float = 0.0  # 0 for adaptive steps
    origin: float = 0.0  # fixed steps end at (origin + n*stride)/scale
    stride: float = 0.0
    scale: float = 0.0
    rtol: float = 0.0
    atol: float = 0.0
    deep: float = 0.0  # 1 if a compartment that cannot reach zero keeps its relative accuracy
    longest: float = 0.0
    first_step: float = 0.0
    stiff_steps: float = 0.0
    most_attempts: float = 0.0


class Report(NamedTuple):
    """How a run went. It is judged from the steps, so it does not depend on the rows that were asked for."""

    status: float = 0.0
    lowest: float = 0.0  # the most negative value of a population, or 0
    strain: float = 0.0  # how far a fixed step ends from two half steps, if that is far; otherwise 0
    trough: float = -1.0  # the position of a compartment that grew again after it had lost all its digits, or -1
    t: float = 0.0  # the time that the run reached
    size: float = 0.0  # the sum of the state's sizes, at the start or at the end, whichever is larger
    lowest_time: float = 0.0
    lowest_position: float = 0.0
    trough_time: float = 0.0
    steps: float = 0.0
    rejected: float = 0.0


CLEAN = Report()[:4]  # how the report starts if there is no sign of trouble
SWEEP_REPORT = Report._fields[:6]  # what a sweep keeps for each run


class SweepArguments(NamedTuple):
    """Whole numbers and addresses. Arrays of whole numbers hold 64-bit integers."""

    runs: int
    room: int  # the length of each row of `varied` and `report`: `runs`, rounded up to a multiple of the width
    settings: int
    times: int  # those of the rows, followed by infinity
    base: int  # the state and then the parameters
    place_count: int
    places: int  # the positions in `base` that vary
    varied: int  # a row of values for each of those
    column_count: int
    kept: int  # the first so many columns are kept at each time
    column_starts: int  # where each column starts in `column_entries`
    column_entries: int  # the positions that each column adds up, in the state followed by the outputs
    table_width: int
    table: int  # for each run, the kept columns, row after row
    summaries: int  # for each run, the peaks of the columns, then their times, then their final values
    report: int  # a row for each field of SWEEP_REPORT
    halt: int  # a whole number which another thread sets to abandon the work
    takes_signals: int  # 1 if the kernel runs in the caller's own thread, and so must look for Ctrl-C itself
    sparse_tables: int


HALTED = 99  # the status of a run that was interrupted
