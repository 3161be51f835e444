"""The runs of a sweep: a grid, a table of parameter sets, or a sample of ranges."""

import math
import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
lazy from scipy.stats import qmc

from symseir.errors import InputError, Place, listing
lazy from symseir.files.table import read_table

_MOST_SAMPLED = 2**30  # the length of SciPy's Sobol sequence
_MOST_IN_A_HYPERCUBE = 10**8  # numbers; it cannot be drawn in parts
_MOST_IN_A_GRID = 10**12


class Design(NamedTuple):
    """`chunks(n)` gives arrays of names by runs, n runs at a time."""

    names: tuple[str, ...]
    size: int
    chunks: Callable[[int], Iterator[np.ndarray]]


def design_of(values: Any, *, paired: bool, samples: int | None, sampling: str | None, seed: int) -> Design:
    if isinstance(values, str | os.PathLike):
        values, paired = _read_sets(Path(values)), True
    elif hasattr(values, "columns") and hasattr(values, "items"):  # a DataFrame
        paired = True
    elif isinstance(values, Sequence) and values and all(isinstance(row, Mapping) for row in values):
        if any(row.keys() != values[0].keys() for row in values):
            raise InputError("every parameter set must have the same names")
        values, paired = {name: [row[name] for row in values] for name in values[0]}, True
    entries = list(values.items()) if hasattr(values, "items") else []
    if not entries:
        raise InputError("a sweep needs something to vary", hint='Give values such as {"beta": [0.1, 0.2]}.')
    names = tuple(str(name) for name, _ in entries)
    axes = [_numbers(str(name), entry) for name, entry in entries]
    if samples is not None:
        if paired:
            raise InputError("samples are drawn from ranges, and not from a table of parameter sets")
        return _sample(names, axes, whole_number("samples", samples), sampling or "sobol", seed)
    if sampling is not None:
        raise InputError(f"{sampling} sampling needs the number of samples")
    return _table(names, axes) if paired or len(axes) == 1 else _grid(names, axes)


def repeated(design: Design | None, repeats: int) -> Design:
    """Each of the design's runs so many times in a row. With no design, nothing is varied."""
    design = design or Design((), 1, lambda _: iter([np.empty((0, 1))]))

    def chunks(n: int) -> Iterator[np.ndarray]:
        for block in design.chunks(max(1, n // repeats)):
            for first in range(0, size := block.shape[1] * repeats, n):
                yield block[:, np.arange(first, min(first + n, size)) // repeats]

    return Design(design.names, design.size * repeats, chunks)


def whole_number(name: str, value: Any, least: int = 1) -> int:
    try:
        if operator.index(value) >= least:
            return operator.index(value)
    except TypeError:
        pass
    raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")


def _numbers(name: str, entry: Any) -> np.ndarray:
    try:
        numbers = np.atleast_1d(np.asarray(entry, dtype=float))
    except TypeError, ValueError:
        raise InputError(f"the values of {name} must be numbers, not {entry!r:.60}") from None
    if numbers.ndim > 1 or not numbers.size:
        hint = "Vary a grouped name as a whole, or its members by name, as in I[adult]."
        raise InputError(f"{name} needs a flat list of one or more values", hint=hint if numbers.size else None)
    return numbers


def _read_sets(path: Path) -> dict[str, list[float]]:
    table = read_table(path)
    names = list(table.names)
    first = 1 if len(names) > 1 and not names[0] else 0  # the row numbers that R and pandas write
    if not all(names[first:]) or len(set(names)) < len(names) or not table.rows:
        hint = "The first line names a parameter or a compartment for each column; each further line is a run."
        raise InputError("each column needs a name of its own, and values", Place(str(path)), hint)
    return {name: table.numbers(column) for column, name in enumerate(names) if column >= first}


def _table(names: tuple[str, ...], columns: Sequence[np.ndarray]) -> Design:
    size = len(columns[0])
    if any(len(column) != size for column in columns):
        lengths = listing(f"{name} has {len(column)}" for name, column in zip(names, columns, strict=True))
        raise InputError(f"paired values need lists of one length, but {lengths}")
    return Design(
        names, size, lambda n: (np.array([column[i : i + n] for column in columns]) for i in range(0, size, n))
    )


def _grid(names: tuple[str, ...], axes: Sequence[np.ndarray]) -> Design:
    """Every combination, the last name varying fastest."""
    shape = tuple(map(len, axes))
    size = math.prod(shape)
    if size > _MOST_IN_A_GRID:
        hint = "If the lists go together value by value, say paired=True. Otherwise draw samples."
        raise InputError(f"a grid of {size:.3g} runs is past the limit of {_MOST_IN_A_GRID:.0e}", hint=hint)

    def chunks(n: int) -> Iterator[np.ndarray]:
        for first in range(0, size, n):
            positions = np.unravel_index(np.arange(first, min(first + n, size)), shape)
            yield np.array([axis[position] for axis, position in zip(axes, positions, strict=True)])

    return Design(names, size, chunks)


def _sample(names: tuple[str, ...], ranges: Sequence[np.ndarray], size: int, sampling: str, seed: int) -> Design:
    for name, ends in zip(names, ranges, strict=True):
        if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
            raise InputError(f"to be sampled, {name} needs a range from low to high, not {listing(ends, 4)}")
    if sampling not in ("sobol", "lhs"):
        raise InputError(f"unknown sampling {sampling!r}", hint="It is sobol or lhs, for a Latin hypercube.")
    most = _MOST_SAMPLED if sampling == "sobol" else _MOST_IN_A_HYPERCUBE // len(names)
    if size > most:
        raise InputError(f"{size:,} samples are past the limit of {most:,} for {sampling}")
    low, high = np.array(ranges).T[:, :, None]
    seed = whole_number("seed", seed, 0)

    def chunks(n: int) -> Iterator[np.ndarray]:
        if sampling == "lhs":
            points = qmc.LatinHypercube(len(names), rng=seed).random(size)
            yield from (low + (high - low) * points[i : i + n].T for i in range(0, size, n))
            return
        engine = qmc.Sobol(len(names), rng=seed)
        for first in range(0, size, n):
            # SciPy warns if its first draw is not a power of two, although only the whole sample matters.
            points = np.vstack([engine.random(1), engine.random(min(n, size - first) - 1)])
            yield low + (high - low) * points.T

    return Design(names, size, chunks)
