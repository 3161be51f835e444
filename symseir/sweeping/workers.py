"""Handing chunks to threads, an executor or a cluster, and taking their outcomes back in order."""

import math
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future
from itertools import chain, islice
from time import monotonic
from typing import Any, Self

import numpy as np

from symseir.codegen.runtime.kernels import kernel_from
from symseir.errors import InputError, RunError, SymseirError, warn
from symseir.progress import set_stage
from symseir.sweeping.chunks import run_chunk
from symseir.sweeping.job import Job, Outcome

_GLANCE = 0.1  # seconds; on Windows, a wait without a limit would not notice Ctrl-C
_PATIENCE = 2.0  # seconds for a thread to stop
WAIT_FOR_WORKERS = 300.0  # seconds, since a cluster may replace its workers


def _cores() -> int:
    return os.process_cpu_count() or 1


class Threads:
    """Like a ThreadPoolExecutor, but leaving it stops the work that is in hand. A thread starts when it is needed."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.threads: list[threading.Thread] = []
        self.halt = np.zeros(1, np.int64)
        self.tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(self, function: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        self.tasks.put((future, function, arguments))
        if len(self.threads) < self.most:
            self.threads.append(
                threading.Thread(target=self._work, args=(self.tasks, self.halt), name="symseir sweep", daemon=True)
            )
            self.threads[-1].start()
        return future

    @staticmethod
    def _work(tasks: queue.SimpleQueue[Any], halt: np.ndarray) -> None:
        for future, function, arguments in iter(tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(*arguments, halt))
                except BaseException as error:
                    future.set_exception(error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        """Machine code notices `halt` within a moment. No thread may be inside it when the process ends."""
        self.halt[0] = 1
        for _ in self.threads:
            self.tasks.put(None)
        for thread in self.threads:
            thread.join(_PATIENCE)


def worker_count(executor: Any) -> int:
    """How many chunks `executor`, or with None this machine, can run at once."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r:.60}")
    if not _is_dask(executor):
        return getattr(executor, "_max_workers", None) or _cores()
    if not (threads := sum(executor.nthreads().values())):
        warn("the Dask cluster has no workers yet; the sweep waits for them")
    return max(threads, _cores())


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads")


def outcomes(
    job: Job, chunks: Iterable[np.ndarray], threads: Threads, executor: Any, run: Callable[..., Outcome] | None = None
) -> Generator[Outcome]:
    """The outcome of each chunk, in order. Only two chunks for each worker are in hand, which bounds the memory.

    The chunks go to `executor`, or else to `threads`. `run` replaces the sweep's own way to compute a chunk.
    """
    if executor is None:
        first_two = list(islice(chunks := iter(chunks), 2))
        chunks = chain(first_two, chunks)
        if job.kernel:
            kernel_from(job.kernel)  # compiled once, before the threads need it
            set_stage("")
        # In plain Python, threads would only wait for each other. Only a sweep's kernel looks for Ctrl-C often enough.
        if job.kernel is None or (run is None and min(threads.most, len(first_two)) == 1):
            yield from ((run or run_chunk)(job, values) for values in chunks)
            return
    pool, run = threads if executor is None else executor, run or run_chunk
    options = {"pure": False} if _is_dask(executor) else {}  # or Dask would hash every chunk
    pending: deque[Any] = deque()
    watch = _ClusterWatch(executor) if _is_dask(executor) else None

    def oldest() -> Outcome:
        while True:
            is_done = pending[0].done()
            try:
                outcome = pending[0].result(None if is_done else _GLANCE)
            except TimeoutError:
                if is_done:
                    raise
                if watch:
                    watch.look()
            else:
                pending.popleft()
                return Outcome(*(array if array.flags.writeable else array.copy() for array in outcome))

    try:
        for values in chunks:
            pending.append(pool.submit(run, job, values, **options))
            if len(pending) >= 2 * threads.most:
                yield oldest()
        while pending:
            yield oldest()
    except (Exception, CancelledError) as error:
        if executor is None or isinstance(error, SymseirError):
            raise
        hint = "Check that the workers are running, and have this version of symseir."
        raise RunError(f"the executor failed: {type(error).__name__}: {error}", hint=hint) from error
    finally:
        for future in pending:
            future.cancel()


class _ClusterWatch:
    """Dask waits in silence when all its workers have gone. This says so, and gives up if none comes back."""

    def __init__(self, client: Any) -> None:
        self.client, self.next_look = client, monotonic() + 1.0
        self.has_had_workers, self.alone_since = bool(client.nthreads()), math.inf

    def look(self) -> None:
        if (now := monotonic()) < self.next_look:
            return
        self.next_look = now + 1.0
        if self.client.nthreads():
            self.has_had_workers, self.alone_since = True, math.inf
        elif self.has_had_workers and self.alone_since == math.inf:
            self.alone_since = now
            message = f"all the Dask workers have gone; the sweep waits {WAIT_FOR_WORKERS:g} s for one to come back"
            warn(message)
        elif now - self.alone_since > WAIT_FOR_WORKERS:
            raise RunError("all the Dask workers have gone, and none came back", hint="Start workers, and sweep again.")
