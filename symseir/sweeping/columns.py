"""What a sweep keeps of each run: columns, each of which is a reading or the sum of a group of them."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from symseir.errors import InputError, did_you_mean, listing
from symseir.model.members import family_of, is_member
from symseir.simulation.outline import Outline


class Columns(NamedTuple):
    """The first `kept` have trajectories. `positions` count compartments, then counters, then outputs."""

    names: tuple[str, ...]
    positions: tuple[tuple[int, ...], ...]
    kept: int
    reads_outputs: bool

    def packed(self) -> tuple[list[int], list[int]]:
        """Where each column starts among the positions, and the positions."""
        starts = list(accumulate(map(len, self.positions), initial=0))
        return starts, [position for column in self.positions for position in column]


def families(outline: Outline) -> dict[str, tuple[int, ...]]:
    """The positions behind every name that a run knows: its columns, and then its grouped names."""
    readings = (*outline.compartments, *outline.counters, *outline.outputs)
    totals: dict[str, list[int]] = {}
    for position, name in enumerate(readings):
        if is_member(name):
            totals.setdefault(family_of(name), []).append(position)
    single = {name: (position,) for position, name in enumerate(readings)}
    return single | {name: tuple(positions) for name, positions in totals.items()}


def columns_of(outline: Outline, wanted: Sequence[Any] | str | None, *, summaries: bool) -> Columns:
    known = families(outline)
    states = len(outline.compartments) + len(outline.counters)
    if wanted is None:
        kept = states + len(outline.outputs)
        names = tuple(known)[: None if summaries else kept]  # the peak of a sum is not the sum of the peaks
    else:
        names = tuple(dict.fromkeys(map(str, wanted if isinstance(wanted, list | tuple) else [wanted])))
        kept = len(names)
    for name in names or ("",):
        if name not in known:
            hint = f"{did_you_mean(name, known)}The columns are {listing(known)}."
            raise InputError(f"the model has no column {name!r}", hint=hint)
    positions = tuple(known[name] for name in names)
    return Columns(names, positions, kept, max(map(max, positions)) >= states)
