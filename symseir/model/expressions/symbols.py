"""The SymPy objects that model expressions are made of, beyond SymPy's own."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

t = Symbol("t")

FUNCTIONS: dict[str, Any] = {
    name: getattr(sympy, name)
    for name in (
        *("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    )
} | {"abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}


def compartments(names: str) -> tuple[Symbol, ...]:
    """Symbols for compartments: `S, I, R = compartments("S I R")`. One name gives one symbol."""
    return _symbols(names)


def parameters(names: str) -> tuple[Symbol, ...]:
    """Symbols for parameters: `beta, gamma = parameters("beta gamma")`. One name gives one symbol."""
    return _symbols(names)


def _symbols(names: str) -> Any:
    found = tuple(Symbol(name) for name in re.split(r"[\s,]+", names) if name)
    return found[0] if len(found) == 1 else found


class Index(Symbol):
    """A variable that runs over a group. Its value is a member's position, counted from 1."""

    __slots__ = ("group",)
    group: str

    def __new__(cls, name: str, group: str) -> Index:
        index = Symbol.__xnew__(cls, name)
        index.group = group
        return index

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.name, self.group), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.group)


class Member(Expr):
    """`S[a]`: the family's symbol, then for each group a position, or an Index plus a whole offset."""

    is_commutative = True

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def indices(self) -> tuple[Expr, ...]:
        return tuple(self.args[1:])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.name}[{','.join(map(printer._print, self.indices))}]"


class Total(Expr):
    """`sum(body for index in group)`."""

    is_commutative = True

    @property
    def body(self) -> Expr:
        return self.args[0]

    @property
    def index(self) -> Index:
        return self.args[1]

    @property
    def free_symbols(self) -> set[Symbol]:
        return set(self.body.free_symbols) - {self.index}

    def _sympystr(self, printer: Any) -> str:
        return f"sum({printer._print(self.body)} for {self.index.name} in {self.index.group})"


def names_in(expression: Expr) -> set[str]:
    """The declared names that an expression reads, `t` included; a member counts as its family."""
    return {symbol.name for symbol in expression.free_symbols if not isinstance(symbol, Index)}


def indices_in(expression: Expr) -> list[Index]:
    """The indices that no sum binds, in alphabetical order."""
    return sorted((s for s in expression.free_symbols if isinstance(s, Index)), key=lambda s: s.name)


class SymbolMap[V](Mapping[Symbol, V]):
    """A read-only mapping, in declared order, whose keys may be given as symbols or as their names."""

    def __init__(self, items: Iterable[tuple[Symbol, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Symbol | str) -> V:
        if isinstance(key, str | Symbol) and key not in self._items:
            key = Symbol(key if isinstance(key, str) else key.name)
        return self._items[key]

    def __iter__(self) -> Iterator[Symbol]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)
