"""Handing chunks to threads, an executor or a cluster, and taking their outcomes back in order."""

from __future__ import annotations

import os
import queue
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future
from typing import Any

import numpy as np

from symseir.errors import InputError, RunError, SymseirError, SymseirWarning
from symseir.sweeping.chunks import run_chunk
from symseir.sweeping.job import Job, Outcome

_GLANCE = 0.1  # seconds; on Windows, a wait without a limit would not notice Ctrl-C


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Threads:
    """Python joins a ThreadPoolExecutor at exit, so Ctrl-C would wait for a long member or for the compiler."""

    def __init__(self, most: int) -> None:
        self.most, self.started = most, 0
        self.halt = np.zeros(1, bool)
        self.tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(self, function: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        self.tasks.put((future, function, arguments))
        if self.started < self.most:
            self.started += 1
            threading.Thread(target=self._work, name="symseir sweep", daemon=True).start()
        return future

    def _work(self) -> None:
        for future, function, arguments in iter(self.tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function(*arguments, self.halt))
                except BaseException as error:
                    future.set_exception(error)

    def close(self) -> None:
        self.halt[0] = True
        for _ in range(self.started):
            self.tasks.put(None)


def worker_count(executor: Any) -> int:
    """How many chunks `executor`, or with None this machine, can run at once."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor or a Dask client, not {executor!r:.60}")
    if not _is_dask(executor):
        return getattr(executor, "_max_workers", None) or _cores()
    if not (threads := sum(executor.nthreads().values())):
        warnings.warn("the Dask cluster has no workers yet; the sweep waits for them", SymseirWarning, stacklevel=3)
    return max(threads, _cores())


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "nthreads")


def outcomes(
    job: Job, chunks: Iterable[np.ndarray], workers: int, executor: Any
) -> Generator[tuple[np.ndarray, Outcome], None, None]:
    """Each chunk with its outcome. Only two chunks a worker are in hand at once, which bounds the memory."""
    if executor is None and job.compiled_source is None:  # threads would only contend for the interpreter
        yield from ((values, run_chunk(job, values)) for values in chunks)
        return
    pool = _Threads(workers) if executor is None else executor
    options = {"pure": False} if _is_dask(executor) else {}  # or Dask would hash every chunk
    pending: deque[tuple[np.ndarray, Any]] = deque()

    def oldest() -> tuple[np.ndarray, Outcome]:
        while True:
            is_done = pending[0][1].done()
            try:
                outcome = pending[0][1].result(None if is_done else _GLANCE)
            except TimeoutError:
                if is_done:
                    raise
            else:
                return pending.popleft()[0], outcome

    try:
        for values in chunks:
            pending.append((values, pool.submit(run_chunk, job, values, **options)))
            if len(pending) >= 2 * workers:
                yield oldest()
        while pending:
            yield oldest()
    except (Exception, CancelledError) as error:
        if executor is None or isinstance(error, SymseirError):
            raise
        hint = "Check that the workers are running, and have this version of symseir."
        raise RunError(f"the executor failed: {type(error).__name__}: {error}", hint=hint) from error
    finally:
        for _, future in pending:
            future.cancel()
        if executor is None:
            pool.close()
