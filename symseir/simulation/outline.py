"""What a run needs to know of a model besides its solver module, as plain data."""

from typing import NamedTuple

from symseir.model.members import family_of
lazy from symseir.codegen.runtime.cache_key import open_values
lazy from symseir.model.model import Model, declaration


class Outline(NamedTuple):
    name: str
    compartments: tuple[str, ...]
    counters: tuple[str, ...]
    outputs: tuple[str, ...]
    populations: tuple[int, ...]  # the columns that must not be negative
    groups: dict[str, tuple[str, ...]]
    shapes: dict[str, tuple[str, ...]]
    series: dict[str, tuple[tuple[float, ...], tuple[float, ...], bool]]  # times, values, whether linear
    event_times: tuple[float, ...]  # those that are plain numbers
    time: tuple[float, float | None, float | None]  # the start, end and step that the model declares
    needs_checks: bool  # whether it has series, timed events or outputs, which a run may have to warn of
    time_unit: str | None = None
    calendar: tuple[str, float, str] | None = None  # see Calendar.stored
    member_series: dict[str, str] | None = None  # from nu[young] to its key in `series`
    has_plain_values: bool = False  # whether every value is a number, and no event repeats with a period to check

    def is_series(self, name: str) -> bool:
        """Whether a parameter, or a member or the whole of a grouped one, follows a series."""
        return name in self.series or family_of(name) in map(family_of, self.member_series or ())


def outline_of(model: Model) -> Outline:
    declared = declaration(model)
    compartments = [(q.name, member) for q in declared.compartments for member in declared.members(q.name)]
    return Outline(
        name=declared.name,
        compartments=tuple(member for _, member in compartments),
        counters=tuple(member for q in declared.counters for member in declared.members(q.name)),
        outputs=tuple(member for name in declared.outputs for member in declared.members(name)),
        populations=tuple(i for i, (name, _) in enumerate(compartments) if name not in declared.signed),
        groups=dict(declared.groups),
        shapes={name: shape for name, shape in declared.shapes.items() if shape},
        series={name: (data.times, data.values, data.linear) for name, data in declared.series.items()},
        event_times=tuple(float(at) for e in declared.events if e.every is None for at in e.at if at.is_number),
        time=(declared.time.start, declared.time.end, declared.time.step),
        needs_checks=bool(declared.series or declared.outputs or any(event.at for event in declared.events)),
        time_unit=declared.time_unit,
        calendar=declared.calendar.stored() if declared.calendar else None,
        member_series=dict(declared.member_series),
        has_plain_values=not open_values(declared) and all(event.every is None for event in declared.events),
    )
