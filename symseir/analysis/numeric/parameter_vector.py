"""A model's initial values and parameters as one vector, and other vectors like it."""

from collections.abc import Collection, Sequence

import numpy as np

from symseir.analysis.numeric.evaluator import Environment, vectorised
from symseir.errors import InputError, did_you_mean, listing
from symseir.model.declaration import Declaration
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.frontend.values import formulas
from symseir.model.members import is_member


class ParameterVector:
    """Vectors hold the initial values and then the parameters, and have one column for each case.

    `given` has NaN for a value that is missing, or `derived` from others by a formula.
    """

    def __init__(self, declared: Declaration) -> None:
        quantities = (*declared.compartments, *declared.parameters)
        self.declared = declared
        self.names = [member for q in quantities for member in declared.members(q.name)]
        self.index = {name: i for i, name in enumerate(self.names)}
        self.compartments = sum(len(q.values) for q in declared.compartments)
        ends = np.cumsum([len(q.values) for q in quantities])
        self.families = {q.name: range(end - len(q.values), end) for q, end in zip(quantities, ends, strict=True)}
        values = [value for q in quantities for value in q.values]
        self.missing = np.array([value is None for value in values])
        self.given = np.array([v.p / v.q if v is not None and v.is_Rational else np.nan for v in values])
        self.derived = formulas(declared, SourceLocation())
        self._rules = [(s.name, vectorised(formula, {}, {})) for s, formula in self.derived.items()]
        self._read = sorted({s.name for f in self.derived.values() for s in f.free_symbols} & set(self.index))

    def rows(self, name: object) -> list[int]:
        """Where a parameter, an initial value or a whole family of them is."""
        text = str(name).replace(" ", "")
        if text in self.index:
            return [self.index[text]]
        if text in self.families:
            return list(self.families[text])
        hint = f"{did_you_mean(text, self.families)}The model has {listing(self.families, 30)}."
        raise InputError(f"{text!r} is not a parameter or an initial value of {self.declared.name}", hint=hint)

    def complete(self, values: np.ndarray, held: Collection[int] = ()) -> np.ndarray:
        """The values with derived ones worked out afresh, except for those `held`."""
        values = np.array(values).reshape(len(self.names), -1)
        environment = Environment({name: values[self.index[name]] for name in self._read})
        with np.errstate(all="ignore"):
            for name, rule in self._rules:
                row = self.index.get(name)
                if row is None or row not in held:
                    environment[name] = rule(environment)
                    if row is not None:
                        values[row] = environment[name]
        return values

    def changed(self, values: np.ndarray, rows: Sequence[int], new: np.ndarray) -> np.ndarray:
        """One case for each column of `new`, which replaces `rows` as `with_values` would."""
        cases = np.repeat(values, new.shape[1], axis=1).astype(new.dtype)
        cases[list(rows)] = new
        return self.complete(cases, set(rows))

    def filled(self, draw: int, factors: np.ndarray | float = 1) -> np.ndarray:
        """The model's values, with arbitrary ones, times `factors`, for those that are missing."""
        arbitrary = np.random.default_rng(draw).uniform(0.05, 0.45, len(self.names))
        arbitrary[: self.compartments] *= 10
        return self.complete(np.where(self.missing, arbitrary * factors, self.given))

    def nearby(
        self, values: np.ndarray, draw: int, zero: Collection[int] = (), *, over_time: bool = False
    ) -> np.ndarray:
        """Parameters a little below these, with no accidental ties, and no zeros except those in `zero`.

        The zeros of a grouped parameter are its structure, and are kept. With `over_time`, they are not kept if
        an event can change them.
        """
        generator = np.random.default_rng(1000 + draw)
        moved = values[:, 0] * (1 - 0.002 * generator.uniform(0.1, 1, len(values)))
        scalar = np.array([not is_member(name) for name in self.names])
        for rule in (rule for event in self.declared.events for rule in event.assignments if over_time):
            scalar[self.families.get(rule.target.name, range(0))] = True
        small = 0.01 * np.abs(moved[self.compartments :]).min(where=moved[self.compartments :] != 0, initial=1)
        moved = np.where((moved == 0) & scalar, small * generator.uniform(0.5, 1, len(values)), moved)
        moved[: self.compartments] = values[: self.compartments, 0]
        moved[list(zero)] = 0
        return self.complete(moved, zero)

    def influenced(self, names: Collection[str]) -> set[str]:
        """These names, and those whose values follow from them."""
        found = set(names)
        for symbol, formula in self.derived.items():
            if any(read.name in found for read in formula.free_symbols):
                found.add(symbol.name)
        return found
