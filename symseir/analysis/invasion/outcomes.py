"""What invasion numbers mean, in sentences."""

import itertools
from collections.abc import Iterator, Sequence

from symseir.analysis.results import Invasion
from symseir.errors import listing

_NEUTRAL = 1e-8


def named(compartments: Sequence[str]) -> str:
    return compartments[0] if len(compartments) == 1 else f"({listing(compartments, 4)})"


def meaning(value: float | None, resident_stable: bool | None) -> str:
    if value is None:
        return "It can invade if this is above 1."
    if abs(value - 1) < _NEUTRAL:
        return "The number is 1, so it does not decide whether a few cases spread."
    if resident_stable is False:
        return "This equilibrium is unstable even without the invader, so the number need not decide an invasion."
    return "This is above 1, so it can invade." if value > 1 else "This is below 1, so a small outbreak of it dies out."


def outcomes(numbers: Sequence[Invasion], stable: Sequence[set[str]]) -> Iterator[str]:
    """For each two infections that have one stable equilibrium each, and a number at that of the other.

    `stable` has the infected compartments of each equilibrium that is stable while absent infections stay absent.
    """
    held = [x for x in numbers if x.resident and x.resident_stable is not False]
    single = [x for x in held if sum((y.resident, y.invader) == (x.resident, x.invader) for y in held) == 1]
    decided = [(x, x.value > 1) for x in single if x.resident_stable and x.value and abs(x.value - 1) >= _NEUTRAL]
    for (x, x_invades), (y, y_invades) in itertools.combinations(decided, 2):
        if not (set(x.resident) <= set(y.invader) and set(y.resident) <= set(x.invader)):
            continue
        first, second = named(y.invader), named(x.invader)
        pair = {*x.invader, *y.invader}
        both = any({*x.resident, *y.resident} <= present <= pair for present in stable)
        alone = " This is with the other infections absent." * any(not pair >= set(z.invader) for z in numbers)
        if x_invades and y_invades:
            end = "There is a stable equilibrium with both." if both else "No stable equilibrium with both was found."
            yield f"Each of {first} and {second} can invade the other, which points to coexistence. {end}{alone}"
            continue
        if x_invades or y_invades:
            winner, loser = (second, first) if x_invades else (first, second)
            lead = f"The infection {winner} can invade {loser}, but not the other way round"
            lead += "." if both else f", which points to {winner} excluding {loser}."
        else:
            lead = (
                f"Neither of {first} and {second} can invade the other: the one established first keeps the other out."
            )
        yield lead + " Yet there is a stable equilibrium with both, so the start matters." * both + alone
