"""A model's solver modules, generated and compiled once for all the values that it may be given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache as remembered
from functools import lru_cache, partial
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from symseir.codegen.runtime import cache
from symseir.codegen.runtime.loader import load_source
from symseir.errors import InputError
from symseir.methods.catalogue import method_named
from symseir.simulation.integrate import SCIPY_METHODS, Solvers
from symseir.simulation.outline import Outline, outline_of

if TYPE_CHECKING:
    from symseir.model.model import Model


class ModelValues(NamedTuple):
    """All that sets one model's modules apart, as plain data."""

    structure: str
    formulas: Mapping[str, str | None]  # see open_values
    initial: tuple[float | None, ...]
    parameters: dict[str, float | None]


class ModuleCache:
    """The modules of one structure. They serve any model that has numbers in place of some of `formulas`."""

    def __init__(self, particulars: ModelValues, model: Callable[[], Model]) -> None:
        self.structure, self.formulas = particulars[:2]
        self.model = remembered(model)
        self.source = remembered(self._source)
        self.kernels_key = remembered(self._kernels_key)
        self.module = remembered(self._module)
        self._compiled: set[str] = set()
        self.spent: dict[Any, float] = {}  # seconds in plain Python, by kind of work

    def has_compiled(self, method: str) -> bool:
        return method in self._compiled

    def _kernels_key(self, method: str, kind: str) -> str:
        return cache.key_of(self.structure, method_named(method, SCIPY_METHODS), kind)

    def _source(self, method: str, compiled: bool, template: str) -> str:
        table = method_named(method, SCIPY_METHODS)
        key = cache.key_of(self.structure, self.formulas, table, compiled, template)
        if (source := cache.read(key)) is None:
            from symseir.codegen._generate import generate

            source = str(generate(self.model(), method))
            cache.write(key, source)
        return str(source)

    def _module(self, method: str, compiled: bool) -> ModuleType:
        source = self.source(method, compiled, "solver")
        return load_source(source, "symseir_solver")


@lru_cache(maxsize=64)
def _codes(structure: str) -> list[ModuleCache]:
    return []


def code_for(particulars: ModelValues, model: Callable[[], Model]) -> ModuleCache:
    known = _codes(particulars.structure)
    for code in known:
        if particulars.formulas.items() <= code.formulas.items():
            return code
    known.append(ModuleCache(particulars, model))
    del known[1:-7]
    return known[-1]


def with_particulars(module: ModuleType, particulars: ModelValues) -> ModuleType:
    """A copy of `module` that holds a model's own values. The two share their code and their kernels."""
    copy = ModuleType(module.__name__)
    names = vars(copy)
    for name, value in vars(module).items():
        if isinstance(value, FunctionType) and value.__globals__ is vars(module):
            names[name] = FunctionType(value.__code__, names, name, value.__defaults__)
            names[name].__kwdefaults__ = value.__kwdefaults__
        else:
            names[name] = value
    names["INITIAL"] = particulars.initial
    names["PARAMETERS"] = particulars.parameters
    if "_derive" in names:
        formulas = {name for name, formula in particulars.formulas.items() if formula is not None}
        numbers = {*module.COMPARTMENTS, *module.PARAMETERS} - formulas
        derive = names["_derive"]
        names["_derive"] = lambda y, p, given: derive(y, p, numbers | given if given else numbers)
        names["_DERIVED"] = formulas
    return copy


class CompiledModel:
    """One model, ready to run in either back end. `origin` describes `model`, if its values are others."""

    def __init__(
        self,
        outline: Outline,
        particulars: ModelValues,
        model: Callable[[], Model],
        origin: ModelValues | None = None,
    ) -> None:
        self.outline, self.particulars = outline, particulars
        self.code = code = code_for(origin or particulars, model)

        def module(compiled: bool, method: str) -> ModuleType:
            return with_particulars(code.module(method, compiled), particulars)

        plain, compiled = remembered(partial(module, False)), remembered(partial(module, True))
        self.python, self.numba = Solvers(outline, plain, plain), Solvers(outline, compiled, plain)

    def solvers(self, backend: str) -> Solvers:
        if backend == "python":
            return self.python
        if backend != "numba":
            raise InputError(f"unknown backend {backend!r}", hint='It is "python" or "numba".')
        return self.numba


_prepared: WeakKeyDictionary[Model, CompiledModel] = WeakKeyDictionary()


def prepare(model: Model) -> CompiledModel:
    try:
        return _prepared[model]
    except (KeyError, TypeError):
        pass
    from symseir.codegen.runtime.cache_key import open_values, structure_key
    from symseir.model.model import declaration, exact_values, from_declaration

    declared, exact = declaration(model), exact_values(model)

    def numbers(*quantities: Any) -> dict[str, float | None]:
        return {
            member: _as_float(exact.get(member, value))
            for quantity in quantities
            for member, value in zip(declared.members(quantity.name), quantity.values, strict=True)
        }

    initial = tuple(numbers(*declared.compartments, *declared.counters).values())
    particulars = ModelValues(structure_key(declared), open_values(declared), initial, numbers(*declared.parameters))
    # The model is built again from its declaration, because a reference to it would keep it alive.
    _prepared[model] = CompiledModel(outline_of(model), particulars, partial(from_declaration, declared))
    return _prepared[model]


def _as_float(number: Any) -> float | None:
    if number is not None and number.is_Rational:
        return float(number.p / number.q)
    return float(number) if number is not None and number.is_number else None


def solvers_of(model: Model, backend: str = "python") -> Solvers:
    """The model's modules: `.chosen(method)` is that of `backend`, "python" or "numba"."""
    return prepare(model).solvers(backend)
