"""The stages that sweeps and random runs share: their arguments, their chunks in order, and the chunks joined."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.progress import showing_progress
from symseir.simulation.solvers import prepare
from symseir.sweeping.designs import Design
from symseir.sweeping.job import Job, Outcome, Results
from symseir.sweeping.result import Sweep
from symseir.sweeping.values import RunValues
lazy from symseir.model.model import Model

MOST_BYTES = 2 * 10**9  # of a result that is held whole


def with_shared_values(
    model: Model, design: Design, parameters: Mapping[Any, Any] | None, initial: Mapping[Any, Any] | None
) -> Model:
    fixed: dict[str, Any] = {}
    for shared in (parameters, initial):
        if shared is not None and not hasattr(shared, "items"):
            raise InputError(f"parameters and initial must map names to values, and not be {shared!r:.60}")
        fixed |= {} if shared is None else {str(name): value for name, value in shared.items()}
    if both := [name for name in fixed if name in design.names or family_of(name) in design.names]:
        raise InputError(f"{both[0]} is both varied and set")
    for name in design.names:
        if key := (prepare(model).outline.member_series or {}).get(name):
            hint = f"To put a constant in its place, vary {key}. To scale it, multiply it by a parameter and vary that."
            raise InputError(f"cannot vary {name!r}: it is one member's series", hint=hint)
    # A varied series becomes a constant, as it does when it is set.
    fixed |= {name: 0 for name in design.names if prepare(model).outline.is_series(name) and name == family_of(name)}
    return model.with_values(fixed)


def keeps_summaries(times: Any, every: float | None, summaries: bool | None) -> bool:
    keeps_rows = times is not None or every is not None
    summaries = not keeps_rows if summaries is None else bool(summaries)
    if not (summaries or keeps_rows):
        raise InputError("the runs would keep nothing", hint="Give times or every, or keep the summaries.")
    return summaries


def check_size(job: Job, size: int) -> None:
    if size * job.run_bytes > MOST_BYTES:
        raise InputError(
            f"the result of {size:,} runs would take {size * job.run_bytes / 1e9:,.1f} GB, "
            f"and the limit is {MOST_BYTES / 1e9:g} GB",
            hint="Keep fewer times or columns, or take a chunk at a time with stream=True. "
            "The command streams its CSV unless --bands, --prcc or --plot is given.",
        )


class Chunk(NamedTuple):
    first: int  # the number of its first run
    values: np.ndarray  # a row for each varied name
    rows: np.ndarray  # a row for each of the job's places
    valid: np.ndarray
    outcome: Outcome


def computed(
    design: Design,
    size: int,
    run_values: RunValues,
    execute: Callable[[Iterable[np.ndarray]], Generator[Outcome]],
    activity: str,
    progress: bool | None,
) -> Generator[Chunk]:
    """The design's runs, `size` at a time and in order, with their progress shown."""
    in_hand: deque[tuple[np.ndarray, np.ndarray, np.ndarray]] = deque()

    def chunks() -> Iterator[np.ndarray]:
        for values in design.chunks(size):
            rows, valid = run_values.rows(values)
            in_hand.append((values, rows, valid))
            yield rows if valid.all() else np.where(valid, rows, np.nan)  # NaN marks a run that is not valid

    with showing_progress(activity, progress, design.size) as shown, closing(execute(chunks())) as found:
        first = 0
        for outcome in found:
            chunk = Chunk(first, *in_hand.popleft(), outcome)
            shown.runs = first = first + len(chunk.valid)
            yield chunk


def joined[Runs: Sweep](parts: Generator[Runs], size: int) -> Runs:
    """One result of `size` runs."""
    with closing(parts):
        for part in parts:
            runs, results = slice(part._first, part._first + len(part)), part._outcome
            if not part._first:
                whole = Results(*(np.zeros((size, *array.shape[1:]), array.dtype) for array in results))
                values, r0 = {name: np.empty(size) for name in part.parameters}, np.empty(size)
            for name, array in results._asdict().items():
                if name != "stopped" or part.failed.any():  # memory that is never touched costs nothing
                    getattr(whole, name)[runs] = array
            for name, column in part.parameters.items():
                values[name][runs] = column
            if part.r0 is not None:
                r0[runs] = part.r0
    return part._with_runs(values, whole, None if part.r0 is None else r0)
