"""One chunk of runs, computed wherever a worker is."""

import struct
import threading

import numpy as np

from symseir.codegen.runtime.calling import SweepArguments
from symseir.codegen.runtime.kernels import kernel_from
from symseir.sweeping.job import CLEAN_REPORT, Job, Outcome
from symseir.sweeping.plain import run_plain_chunk

_pack = struct.Struct(f"{len(SweepArguments._fields)}q").pack


def run_chunk(job: Job, varied: np.ndarray, halt: np.ndarray | None = None) -> Outcome:
    """`varied` has a row for each of the job's places, and a column for each run. Setting `halt[0]` abandons them."""
    takes_signals = halt is None and threading.current_thread() is threading.main_thread()
    halt = np.zeros(1, np.int64) if halt is None else halt
    if job.kernel is None:
        return run_plain_chunk(job, varied, halt)
    kernel, size = kernel_from(job.kernel), varied.shape[1]
    room = size + -size % job.width  # the last block is filled with copies
    varied = np.ascontiguousarray(np.pad(varied, ((0, 0), (0, room - size)), "edge") if room > size else varied)
    outcome, (starts, entries) = Outcome.blank(job, room), job.columns.packed()
    arrays = {
        "settings": np.array(job.settings, float),
        "times": np.array([*job.times, np.inf]),
        "base": job.base,
        "places": job.places,
        "varied": varied,
        "column_starts": np.array(starts, np.int64),
        "column_entries": np.array(entries, np.int64),
        "halt": halt,
        "sparse_tables": np.frombuffer(kernel.sparse_tables, np.int64),
    } | outcome._asdict()
    arguments = SweepArguments(
        takes_signals=takes_signals,
        runs=size,
        room=room,
        place_count=len(job.places),
        column_count=len(job.columns.names),
        kept=job.columns.kept,
        table_width=outcome.table.shape[1],
        **{name: array.ctypes.data for name, array in arrays.items()},
    )
    if (unreported := kernel.call(_pack(*arguments)) - 1) < 0:
        raise MemoryError
    report = outcome.report[:, : size if unreported < size else 0]
    report[:, :unreported] = CLEAN_REPORT
    return Outcome(outcome.table[:size], outcome.summaries[:size], report)
