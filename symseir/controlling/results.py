"""The result of `control`."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr

from symseir.controlling.characterisation import Characterisation, characterise
from symseir.controlling.controlled_model import controlled
from symseir.controlling.descent import Level
from symseir.controlling.optimiser import Optimum
from symseir.controlling.passes import Passes
from symseir.controlling.pontryagin import Pontryagin
from symseir.controlling.problem import Control
from symseir.controlling.strategies import Strategy
from symseir.display import Displayed
from symseir.files.atomic_write import check_replaceable, write_chunks
from symseir.files.csv_text import csv_lines
from symseir.model.expressions.symbols import SymbolMap
from symseir.model.model import Model, from_declaration
from symseir.simulation.solution import date_heading
lazy from symseir.codegen._generate import Source
lazy from symseir.controlling.script import sweep_script

Columns = Mapping[str, np.ndarray]
_SHORTEST_ARC = 4  # intervals; a shorter stay between the bounds is the passage from one to the other
_MOST_DRAWN = 5000  # intervals


class Arc(NamedTuple):
    """From `start` to `end` a control is at its "lower" or "upper" bound, or "between" them."""

    start: float
    end: float
    where: str


@dataclass(frozen=True, repr=False, eq=False)
class OptimalControl(Displayed):
    """Controls with the lowest cost that was found. The optimum is local.

    `controls`, `states` and `adjoints` map names to arrays over the times `t`, and a control is linear between two
    times. `cost_without` and `states_without` are for the model as it is; they are None if that run fails.
    `grids` has the cost and the residual on each grid, and `start_costs` what each start reached on the first.
    """

    model: Model
    cost: float
    t: np.ndarray
    controls: Columns
    states: Columns
    adjoints: Columns
    cost_without: float | None
    states_without: Columns | None
    residual: float
    reference_cost: float | None
    grids: tuple[Level, ...]
    start_costs: tuple[float, ...]
    strategies: tuple[Strategy, ...]
    new_infections: tuple[str, ...]
    notes: tuple[str, ...]
    _optimum: Optimum = field(kw_only=True)
    _without: Passes | None = field(kw_only=True)

    def __repr__(self) -> str:
        return f"<Optimal control of {self.model.name} by {', '.join(self.controls)}: cost {self.cost:.7g}>"

    @property
    def _conditions(self) -> Pontryagin:
        return self._optimum.passes.functions.conditions

    @cached_property
    def _curves(self) -> tuple[np.ndarray, Columns, Columns | None]:
        """Times, and the states with and without control, for a plot. A peak may lie between two of the times `t`."""
        passes, without = self._optimum.passes, self._without
        grid, steps = passes.grid, max(passes.steps, without.steps if without else 1)
        while grid.intervals < 4 * steps * passes.grid.intervals and 2 * grid.intervals <= _MOST_DRAWN:
            grid = grid.halved()
        return grid.times, passes.on(grid).named_states(), without.on(grid).named_states() if without else None

    @property
    def hamiltonian(self) -> Expr:
        return self._conditions.hamiltonian

    @property
    def adjoint_equations(self) -> SymbolMap[Expr]:
        """The rate of change of each adjoint, such as lambda_S."""
        return SymbolMap((adjoint, self._conditions.equations[x]) for x, adjoint in self._conditions.adjoints.items())

    @property
    def end_conditions(self) -> SymbolMap[Expr]:
        """The value of each adjoint at the end."""
        return SymbolMap((adjoint, self._conditions.final[x]) for x, adjoint in self._conditions.adjoints.items())

    @cached_property
    def characterisations(self) -> SymbolMap[Characterisation]:
        conditions, passes = self._conditions, self._optimum.passes
        return SymbolMap((x.symbol, characterise(x, conditions, passes)) for x in conditions.problem.controls)

    @cached_property
    def arcs(self) -> Mapping[str, tuple[Arc, ...]]:
        """When each control is at a bound, to within a grid interval."""
        controls = self._conditions.problem.controls
        return {x.symbol.name: _arcs(x, self.t, self.controls[x.symbol.name]) for x in controls}

    @cached_property
    def controlled_model(self) -> Model:
        """The model in which each control is a series. It can be simulated, and exported as a model file."""
        return from_declaration(controlled(self._conditions.problem.model, self.t, self.controls))

    def to_csv(self, path: str | os.PathLike[str] | None = None, *, force: bool = False) -> str | None:
        """The times, controls, states and adjoints, as text or written to `path`."""
        columns: dict[str, Any] = {"t": self.t, **self.controls, **self.states, **self.adjoints}
        columns = {name: values.tolist() for name, values in columns.items()}
        if calendar := self.model.calendar:
            columns[date_heading(columns)] = calendar.labels(columns["t"])
        lines = csv_lines(columns, zip(*columns.values(), strict=True))
        if path is None:
            return "".join(lines)
        check_replaceable(Path(path), force=force)
        write_chunks(Path(path), (line.encode() for line in lines))
        return None

    def script(self, language: str = "python") -> Source:
        """The textbook forward-backward sweep for this problem, in "python" or "matlab"."""
        return sweep_script(self._optimum, self.characterisations, language)

    def to_dict(self) -> dict[str, Any]:
        """What `control --json` prints."""
        fields = ("cost", "cost_without", "reference_cost", "residual", "start_costs")
        derived = ("hamiltonian", "adjoint_equations", "end_conditions", "characterisations")
        return {
            **{name: getattr(self, name) for name in fields},
            "grids": [level._asdict() for level in self.grids],
            **{name: getattr(self, name) for name in derived},
            "arcs": {name: [arc._asdict() for arc in arcs] for name, arcs in self.arcs.items()},
            **{name: getattr(self, name) for name in ("strategies", "new_infections", "notes")},
            **{name: getattr(self, name) for name in ("t", "controls", "states", "states_without", "adjoints")},
        }


def _arcs(control: Control, times: np.ndarray, values: np.ndarray) -> tuple[Arc, ...]:
    near = 1e-6 * (np.ptp(values) or control.high - control.low)
    places = np.where(
        values <= control.low + near, "lower", np.where(values >= control.high - near, "upper", "between")
    )
    runs = [(str(where), list(nodes)) for where, nodes in itertools.groupby(range(len(times)), places.__getitem__)]
    # A control that only touches a bound, or that passes quickly from one bound to the other, has no arc there.
    long = [(where, nodes) for where, nodes in runs if len(nodes) >= (_SHORTEST_ARC if where == "between" else 2)]
    merged: list[tuple[str, list[int]]] = []
    for where, nodes in long or [("between", list(range(len(times))))]:
        if merged and merged[-1][0] == where:
            merged[-1][1].extend(nodes)
        else:
            merged.append((where, nodes))
    inner = (float(times[a[-1]] + times[b[0]]) / 2 for (_, a), (_, b) in itertools.pairwise(merged))
    edges = itertools.pairwise([float(times[0]), *inner, float(times[-1])])
    return tuple(Arc(start, end, where) for (start, end), (where, _) in zip(edges, merged, strict=True))
