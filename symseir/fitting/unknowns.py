"""The free parameters and initial values, and the coordinates in which they are searched."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from symseir.errors import InputError, did_you_mean, listing
from symseir.model.members import family_of, member_name, split_member
from symseir.model.model import Model, declaration

MOST = 200


class Unknown(NamedTuple):
    """A free quantity. Its coordinate is log(x/unit) if it is `positive`, and x/unit otherwise."""

    name: str
    start: float
    low: float
    high: float
    positive: bool
    unit: float

    def coordinate(self, value: float) -> float:
        if not self.positive:
            return value / self.unit
        return math.log(value / self.unit) if value > 0 else -math.inf

    def value(self, coordinate: float) -> float:
        if not self.positive:
            return coordinate * self.unit
        return self.unit * math.exp(coordinate) if coordinate < 700 else math.inf

    def restarted(self, value: float) -> Unknown:
        """With the logarithmic coordinate that it would have had, had the search begun at `value`."""
        if self.positive or self.low < 0 or value <= 0:
            return self
        return self._replace(start=value, positive=True, unit=value)


class FreeName(NamedTuple):
    name: str
    bounds: Any


def free_entries(free: Any) -> list[FreeName]:
    """From a name, a list of names, or a mapping of names to bounds (low, high), either of which may be None."""
    if isinstance(free, str) or not isinstance(free, Iterable):
        free = [] if free is None else [free]
    entries = (
        free.items()
        if isinstance(free, Mapping)
        else (one if isinstance(one, FreeName) else (one, None) for one in free)
    )
    return [FreeName(str(name).strip(), bounds) for name, bounds in entries]


def read_unknowns(model: Model, free: Any) -> tuple[Unknown, ...]:
    found: dict[str, Unknown] = {}
    for name, bounds in free_entries(free):
        for member in _members(model, name):
            if member in found:
                raise InputError(f"{member} is named twice as free")
            found[member] = _unknown(model, member, *_bounds(member, bounds))
    if not found:
        raise InputError("nothing is free", hint="Name what to estimate, as in --free beta --free gamma.")
    if len(found) > MOST:
        raise InputError(f"{len(found)} quantities are free, which is past the limit of {MOST}")
    return tuple(found.values())


def _members(model: Model, name: str) -> Iterator[str]:
    declared = declaration(model)
    known = [quantity.name for quantity in (*declared.parameters, *declared.compartments)]
    stem, labels = split_member(name)
    stem = stem.strip()
    if stem not in known:
        what = "is not a constant parameter or a compartment" if stem in declared.shapes else "is not in the model"
        known += declared.series
        hint = f"{did_you_mean(stem, known)}These can be free: {listing(known, 30)}."
        raise InputError(f"cannot fit {name!r}: it {what}", hint=hint)
    members = declared.members(stem)
    member = member_name(stem, (label.strip() for label in labels))
    if labels and member not in members:
        raise InputError(f"cannot fit {name!r}: {stem} has no such member", hint=f"It has {listing(members)}.")
    yield from [member] if labels else members


def _bounds(name: str, bounds: Any) -> tuple[float | None, float | None]:
    try:
        low, high = (None if end is None else float(end) for end in ((None, None) if bounds is None else bounds))
    except TypeError, ValueError:
        hint = "The search starts from the model's value, which with_values changes."
        raise InputError(f"the bounds of {name} must be (low, high), not {bounds!r:.60}", hint=hint) from None
    if any(end is not None and math.isnan(end) for end in (low, high)):
        raise InputError(f"a bound of {name} is NaN")
    return low, high


def _unknown(model: Model, name: str, low: float | None, high: float | None) -> Unknown:
    declared = declaration(model)
    stem = family_of(name)
    start = float(model.values[name]) if name in model.values else None
    if low is None:
        is_signed = stem in declared.signed or (start or 0) < 0 or (high is not None and high <= 0)
        low = -math.inf if is_signed else 0.0
    high = math.inf if high is None else high
    if low >= high:
        raise InputError(f"the lower bound of {name}, {low:g}, must be below the upper, {high:g}")
    if low < 0 and stem not in declared.signed and any(q.name == stem for q in declared.compartments):
        raise InputError(f"{name} is a population, so its lower bound cannot be {low:g}")
    if start is None and not math.isfinite(high - low):
        hint = f"Give one with --set {name}=VALUE, or give bounds: --free {name}=LOW:HIGH."
        raise InputError(f"{name} has no value to start the search from", hint=hint)
    if start is None or not low <= start <= high:
        nearest = low if math.isfinite(low) else high
        start = math.sqrt(low * high) if low > 0 else (low + high) / 2
        start = start if math.isfinite(start) else nearest
    if low >= 0 and start > 0:
        return Unknown(name, start, low, high, True, start)
    width = high - low
    return Unknown(name, start, low, high, False, abs(start) or (width / 4 if math.isfinite(width) else 1.0))
