"""Timing contenders at an equal error, and keeping the score against the targets."""

import os
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

ROUNDS, SECONDS = 40, 3.0  # the most that one contender is timed for
SCORES = []


class Entry(NamedTuple):
    name: str
    setting: Any
    work: Any
    error: float
    compiling: float


def timed(work):
    began = perf_counter()
    work()
    return perf_counter() - began


@contextmanager
def one_core():
    """Threads that are started meanwhile, as JAX's are, stay on that core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def calibrate(contender, error_of, target):
    """The loosest setting that meets the error, or None."""
    compiling = None
    for setting in contender.ladder:
        began = perf_counter()
        work = contender.make(setting)
        error = error_of(work)
        if compiling is None:
            compiling = max(0.0, perf_counter() - began - timed(partial(error_of, work)))
        if error <= target:
            return Entry(contender.name, setting, work, error, compiling)
    print(f"{contender.name} does not reach an error of {target:g}")
    return None


def best_times(works, rounds=ROUNDS, most_seconds=SECONDS):
    best, spent = [np.inf] * len(works), [0.0] * len(works)
    for _ in range(rounds):
        for i, work in enumerate(works):
            began = perf_counter()
            while spent[i] < most_seconds and (perf_counter() - began < 0.01):
                seconds = timed(work)
                best[i], spent[i] = min(best[i], seconds), spent[i] + seconds
    return best


def score(what, value, *, at_least=None, at_most=None):
    met = value >= at_least if at_most is None else value <= at_most
    bound = f"at least {at_least:.3g}" if at_most is None else f"at most {at_most:.3g}"
    SCORES.append(f"{what:62}{value:9.2f}   {bound:16}{'met' if met else 'MISSED'}")
