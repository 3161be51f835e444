"""Invasion numbers, as they are returned."""

from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Expr

from symseir.analysis.results.base import Result, Where
from symseir.analysis.results.steady_states import Equilibrium
from symseir.errors import listing


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Invasion:
    """The cases that one case of the `invader` causes, while it is rare and the `resident` is at its `equilibrium`.

    Both are infected compartments. `resident` is empty at a second disease-free state. `formula` is over the
    parameters and the names in `where`. `growth_rate` is the invader's. `resident_stable` says whether the
    equilibrium is stable while all absent infections stay absent; if not, the number need not decide anything.
    """

    invader: tuple[str, ...]
    resident: tuple[str, ...]
    value: float | None
    formula: Expr | None
    where: Where
    growth_rate: float | None
    equilibrium: Equilibrium | None
    resident_stable: bool | None
    meaning: str

    def __repr__(self) -> str:
        number = self.formula if self.value is None else f"{self.value:.6g}"
        resident = listing(self.resident, 4) or "a disease-free state"
        return f"<Invasion of {resident} by {listing(self.invader, 4)}: {number}>"


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Invasions(Result):
    """One number for each absent infection at each equilibrium. `outcomes` say what pairs of them mean together."""

    numbers: tuple[Invasion, ...]
    outcomes: tuple[str, ...]

    def __iter__(self) -> Iterator[Invasion]:
        return iter(self.numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: int) -> Invasion:
        return self.numbers[position]

    def __repr__(self) -> str:
        return f"<Invasions: {'; '.join(repr(number)[10:-1] for number in self.numbers[:4]) or 'none'}>"
