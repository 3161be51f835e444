"""From the arguments of a sweep to its job: its settings, the width of a block and the size of a chunk."""

import sys
from collections.abc import Sequence

from symseir.codegen.runtime.calling import Variant
from symseir.codegen.runtime.machine_code import vector_width
from symseir.simulation.native import native_settings
from symseir.simulation.request import SCIPY_METHODS, Request, settings_of
from symseir.simulation.solvers import CompiledModel
from symseir.sweeping.columns import Columns
from symseir.sweeping.job import Job
from symseir.sweeping.values import RunValues

_SMALL, _LARGE = 12, 4096  # states of a small model; states and parameters past which lanes overflow the caches
_ADAPTIVE_STEPS = 100  # a guess
_SECONDS_FOR_A_TERM = 2e-7, 1e-9, 2e-10  # in one step: in plain Python, in machine code, and in a lane
_CHUNK_BYTES, _MOST_IN_A_CHUNK = 2**22, 2**14  # the memory of small chunks is used again, from the cache
_CHUNK_SECONDS = 0.002, 0.2  # a shorter chunk is mostly overhead, and a longer one holds up the progress bar


def make_job(
    prepared: CompiledModel, request: Request, values: RunValues, columns: Columns, summaries: bool, native: bool
) -> Job:
    method = request.module_method
    module = prepared.solvers("python").module(method)
    keeps_rows = request.times is not None or request.every is not None
    # Without rows, the limit on their number does not apply. So the settings are checked for two rows.
    run = settings_of(module, prepared.outline, request if keeps_rows else request._replace(every=sys.float_info.max))
    times: Sequence[float] = run.times if keeps_rows else ()
    kernel, width = None, 1
    if native and request.method not in SCIPY_METHODS:
        width = lanes(len(module.compartments), len(values.base))
        kernel = prepared.code.kernel_source(
            method, Variant("sweep", not run.step, width, summaries, columns.reads_outputs)
        )
    return Job(
        outline=prepared.outline,
        request=request,
        settings=native_settings(module, run),
        times=tuple(times),
        columns=columns,
        summaries=summaries,
        base=values.base,
        places=values.places,
        kernel=kernel,
        width=width,
        source=None if kernel else prepared.code.source(method),
    )


def lanes(states: int, values: int) -> int:
    """How many runs go side by side. It depends only on the model, so a run's result does not depend on the sweep.

    A small model gets two vectors of lanes, which keep the processor busy while each waits for its results.
    """
    return 1 if values > _LARGE else vector_width() * (1 if states > _SMALL else 2)


def chunk_size(job: Job, size: int, workers: int, steps: float | None = None) -> int:
    """How many runs go to a worker at a time. `steps` is a guess of the steps in a run, if the caller has one."""
    span, step = job.settings.end - job.settings.start, job.settings.step
    steps = (span / step if step else steps or _ADAPTIVE_STEPS) + len(job.times)
    cost = _SECONDS_FOR_A_TERM[0 if job.kernel is None else 1 if job.width == 1 else 2]
    seconds = steps * len(job.base) * cost * (3 if job.summaries else 1)
    fewest, most = (int(limit / seconds) for limit in _CHUNK_SECONDS)
    share = size if workers == 1 else -(-size // (4 * workers))  # several each, in case some are slower
    most = min(max(share, fewest), most, _CHUNK_BYTES // job.run_bytes, _MOST_IN_A_CHUNK)
    return max(job.width, most + -most % job.width)
