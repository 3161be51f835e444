"""The Model: immutable, and holding only SymPy expressions and values."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.display import Displayed
from symseir.errors import InputError, listing, warn
from symseir.model.calculus import net_rates
from symseir.model.calendar import Calendar
from symseir.model.declaration import Declaration, Event, Flow, Note, Quantity, Series, TimeSpan
from symseir.model.expressions.arithmetic import as_float
from symseir.model.expressions.exact import derivative, substitute
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import SymbolMap
from symseir.model.frontend import values as valuation
from symseir.model.frontend.declare import declare
from symseir.model.frontend.lint import negative_rates
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.group_expansion import expand, expand_assignments, expand_event, expand_flows
from symseir.model.members import family_of

Names = Mapping[Any, Any] | Sequence[Any] | None


class Model(Displayed):
    """A compartmental model. The arguments are the keys of a model file: see docs/model-file.md.

    Wherever a file has text, Python may give text, numbers or SymPy expressions. The attributes list
    every member of a group on its own, as in `S[child]`, in declared order. Their symbols are plain,
    without assumptions, and their mappings take symbols or names as keys.
    """

    _declared: Declaration
    _exact: Mapping[str, Expr]

    def __init__(
        self,
        name: str = "model",
        flows: Sequence[Flow | str | Mapping[str, Any]] | None = None,
        *,
        compartments: Names = None,
        parameters: Names = None,
        definitions: Mapping[Any, Any] | None = None,
        equations: Mapping[Any, Any] | None = None,
        counters: Mapping[Any, Any] | None = None,
        groups: Mapping[str, Sequence[str] | int] | None = None,
        events: Sequence[Event | Mapping[str, Any]] | None = None,
        time: Mapping[str, Any] | TimeSpan | None = None,
        infected: Sequence[Any] | None = None,
        new_infections: Sequence[Flow | str] | None = None,
        disease_free: Mapping[Any, Any] | None = None,
        outputs: Sequence[Any] | None = None,
        signed: Sequence[Any] | None = None,
        description: str = "",
    ) -> None:
        given = {key: value for key, value in locals().items() if key != "self"}
        self._hold(declare(given, SourceLocation(), Path()), SourceLocation())
        for doubt in self._declared.warnings:
            warn(doubt)

    def _hold(self, declared: Declaration, site: SourceLocation) -> None:
        vars(self).update(_declared=declared, _exact=valuation.evaluate(declared, site))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Model cannot be changed; for other values, use with_values (setting {name!r})")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_declaration, (self._declared,)

    def __repr__(self) -> str:
        names = listing(quantity.name for quantity in self._declared.compartments)
        groups = "".join(f", by {name} ({len(labels)})" for name, labels in self._declared.groups.items())
        return f"<Model {self.name!r}: {names}{groups}; {len(self._declared.flows)} flows>"

    @property
    def name(self) -> str:
        return self._declared.name

    @property
    def description(self) -> str:
        return self._declared.description

    @property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        return dict(self._declared.groups)

    @property
    def time(self) -> TimeSpan:
        """The default `start`, `end` and `step` of a run."""
        return self._declared.time

    @property
    def calendar(self) -> Calendar | None:
        """With a date under [time], this converts times and dates: `calendar.date(t)`, `calendar.time(date)`."""
        return self._declared.calendar

    @cached_property
    def compartments(self) -> SymbolMap[Expr | None]:
        """Each compartment's initial value as declared: a number, an expression or None."""
        return self._listed(self._declared.compartments)

    @cached_property
    def parameters(self) -> SymbolMap[Expr | None]:
        """Each constant parameter's value as declared: a number, an expression or None."""
        return self._listed(self._declared.parameters)

    def _listed(self, quantities: Iterable[Quantity]) -> SymbolMap[Expr | None]:
        symbols = self._declared.symbols
        return SymbolMap(pair for q in quantities for pair in zip(symbols(q.name), q.values, strict=True))

    @cached_property
    def values(self) -> SymbolMap[Expr]:
        """The exact number of each initial value and parameter that has one."""
        declared = (*self.compartments, *self.parameters)
        return SymbolMap((symbol, self._exact[symbol.name]) for symbol in declared if symbol.name in self._exact)

    @cached_property
    def series(self) -> SymbolMap[Series]:
        """The parameters that follow data in time."""
        return SymbolMap((Symbol(name), series) for name, series in self._declared.series.items())

    @cached_property
    def notes(self) -> SymbolMap[Note]:
        """The `meaning`, `unit` and `source` of the parameters and compartments that have any, by declared name."""
        return SymbolMap((Symbol(name), note) for name, note in self._declared.notes.items())

    @cached_property
    def definitions(self) -> SymbolMap[Expr]:
        """Definitions as written, each after those that it reads."""
        return SymbolMap(expand_assignments(self._declared.definitions, self._declared))

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        """Flows as written, or as split from the equations. Their rates may name definitions."""
        return tuple(expand_flows(self._declared.flows, self._declared))

    @cached_property
    def counters(self) -> SymbolMap[Expr]:
        """The rate at which each counter grows, with definitions written out."""
        symbols = [symbol for q in self._declared.counters for symbol in self._declared.symbols(q.name)]
        return self._balance(symbols, expand_flows(self._declared.counted, self._declared))

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """Events on plain symbols: `at` is a tuple, and what they move is part of `set`."""
        return tuple(expand_event(rule, self._declared) for rule in self._declared.events)

    @cached_property
    def odes(self) -> SymbolMap[Expr]:
        """Each compartment's rate of change, with definitions written out."""
        if not self._declared.equations:
            return self._balance(self.compartments, self.flows)
        written = dict(expand_assignments(self._declared.equations, self._declared))
        return SymbolMap((symbol, self.expand(written[symbol])) for symbol in self.compartments)

    def _balance(self, symbols: Iterable[Symbol], flows: Iterable[Flow]) -> SymbolMap[Expr]:
        rates = ((flow.source, flow.target, self.expand(flow.rate)) for flow in flows)
        return SymbolMap(net_rates(symbols, rates).items())

    @cached_property
    def jacobian(self) -> sympy.ImmutableMatrix:
        """The derivative of `odes` with respect to the compartments."""
        rows = [(ode, ode.free_symbols) for ode in self.odes.values()]
        return sympy.ImmutableMatrix(
            [[derivative(ode, x) if x in reads else 0 for x in self.compartments] for ode, reads in rows]
        )

    def expand(self, expression: Expr | str) -> Expr:
        """An expression over this model's names, with its definitions written out."""
        if isinstance(expression, str):
            expression = parse_expression(self, expression)
        return _written_out(expression, self._written_definitions)

    @cached_property
    def _written_definitions(self) -> dict[Symbol, Expr]:
        written: dict[Symbol, Expr] = {}
        for symbol, value in self.definitions.items():
            written[symbol] = _written_out(value, written)
        return written

    def with_values(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> Model:
        """The same model with other parameters or initial values: `model.with_values(beta=0.3)`."""
        changes = {**(values or {}), **named}
        if not changes:
            return self
        changed = from_declaration(valuation.overridden(self._declared, changes))
        for doubt in negative_rates(changed._declared, SourceLocation(), [family_of(str(name)) for name in changes]):
            warn(doubt)
        return changed


def _written_out(expression: Expr, definitions: Mapping[Symbol, Expr]) -> Expr:
    with SourceLocation().reading(None, "an expression, with its definitions written out"):
        return substitute(expression, definitions) if definitions else expression


# What follows is for symseir's other layers, and is not public.


def from_declaration(declared: Declaration, site: SourceLocation | None = None) -> Model:
    model = Model.__new__(Model)
    model._hold(declared, site or SourceLocation())
    return model


def declaration(model: Model) -> Declaration:
    """The model as declared, with its groups unexpanded."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r:.60}", hint="Open a file or an example with symseir.load.")
    return model._declared


def exact_values(model: Model) -> Mapping[str, Expr]:
    """`model.values` by name, without the cost of a symbol for each member."""
    return model._exact


def numbers(model: Model) -> dict[str, float]:
    """Initial values and parameters as floats, by name. Refuses a model that lacks any."""
    declared = declaration(model)
    names = [member for q in (*declared.compartments, *declared.parameters) for member in declared.members(q.name)]
    if missing := [name for name in names if name not in model._exact]:
        hint = f"Give values in the model, or with --set {missing[0]}=VALUE."
        raise InputError(f"{model.name} has no value for {listing(missing)}", hint=hint)
    return {name: as_float(model._exact[name]) for name in names}


def parse_expression(model: Model, text: str, what: str = "the expression") -> Expr:
    """Text over the model's names, counters included, as an expression on its members' symbols."""
    declared = declaration(model)
    with SourceLocation().reading(text, what):
        expression = Scope(declared.shapes, declared.groups, calendar=declared.calendar).read(text)
    return expand(expression, {}, declared.shapes, declared.groups)
