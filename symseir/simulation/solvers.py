"""A model's solvers, generated and compiled once for all the values that it may be given."""

from collections.abc import Callable, Mapping
from functools import cache as remembered
from functools import lru_cache, partial
from types import ModuleType
from typing import Any, NamedTuple
from weakref import finalize

from symseir.codegen.runtime import cache
from symseir.codegen.runtime.calling import Variant
from symseir.codegen.runtime.kernels import Kernel, KernelSource, kernel_from
from symseir.codegen.runtime.loader import load_source
from symseir.methods.catalogue import method_named
from symseir.simulation.backend import is_native
from symseir.simulation.native import native_module
from symseir.simulation.outline import Outline, outline_of
from symseir.simulation.request import SCIPY_METHODS
from symseir.simulation.solver_module import SolverModule
lazy from symseir.codegen._generate import program_of
lazy from symseir.codegen.engine.kernel import kernel_source
lazy from symseir.codegen.kernels.defaults import as_float, defaults_of
lazy from symseir.codegen.runtime.cache_key import open_values, structure_key
lazy from symseir.codegen.targets.python.module import solver_source
lazy from symseir.model.model import Model, declaration, exact_values, from_declaration


class ModelValues(NamedTuple):
    """What tells apart two models that can share their code, as plain data."""

    structure: str
    formulas: Mapping[str, str | None]  # see open_values
    initial: tuple[float | None, ...]
    parameters: dict[str, float | None]


class ModuleCache:
    """The code of one structure. It serves any model that has numbers in the place of some of `formulas`."""

    def __init__(self, values: ModelValues, model: Callable[[], Model]) -> None:
        self.structure, self.formulas = values[:2]
        self.model = remembered(model)
        self.source, self.module = remembered(self._source), remembered(self._module)
        self.kernel_source, self.kernel = remembered(self._kernel_source), remembered(self._kernel)

    def _source(self, method: str) -> str:
        table = method_named(method, SCIPY_METHODS)
        key = cache.key_of(self.structure, self.formulas, table)
        if (source := cache.read(key)) is None:
            source = solver_source(program_of(self.model()), defaults_of(self.model()), table, for_package=True)
            cache.write(key, source)
        return str(source)

    def _module(self, method: str) -> SolverModule:
        return SolverModule(load_source(self.source(method), "symseir_solver"))

    def _kernel_source(self, method: str, variant: Variant) -> KernelSource:
        table = method_named(method)
        key = cache.key_of(self.structure, table, variant)
        if (entry := cache.read(key)) is None:
            entry = tuple(kernel_source(program_of(self.model()), table, variant))
            cache.write(key, entry)
        return KernelSource(*entry)

    def _kernel(self, method: str, variant: Variant, brief: bool = False) -> Kernel:
        source = self.kernel_source(method, variant)
        return kernel_from(source._replace(quick=brief and not source.has_loops))


@lru_cache(maxsize=64)
def _caches(structure: str) -> list[ModuleCache]:
    return []


def _cache_for(values: ModelValues, model: Callable[[], Model]) -> ModuleCache:
    known = _caches(values.structure)
    for code in known:
        if values.formulas.items() <= code.formulas.items():
            return code
    known.append(code := ModuleCache(values, model))
    del known[1:-7]
    return code


class Solvers:
    """One model in one back end. Without `kernel`, that is plain Python."""

    def __init__(
        self,
        outline: Outline,
        module: Callable[[str], SolverModule],
        kernel: Callable[[str, Variant], Kernel] | None = None,
    ) -> None:
        self.outline, self.module, self.kernel = outline, module, kernel
        self.plain = self if kernel is None else Solvers(outline, module)
        self.plans: dict[Any, Any] = {}  # recent requests, checked: see `integrate`

    def chosen(self, method: str) -> ModuleType:
        """The method with the public names of a generated module, computed in this back end."""
        module, kernel = self.module(method), self.kernel
        if kernel is None:
            return module.public
        return native_module(module, lambda kind, adaptive: kernel(method, Variant(kind, adaptive)))


class CompiledModel:
    """One model, ready to run. `origin` describes `model`, if that has other values than this one."""

    def __init__(
        self, outline: Outline, values: ModelValues, model: Callable[[], Model], origin: ModelValues | None = None
    ) -> None:
        self.outline, self.values = outline, values
        self.code = code = _cache_for(origin or values, model)

        def module(method: str) -> SolverModule:
            formulas = {name for name, formula in values.formulas.items() if formula is not None}
            return code.module(method).with_values(values.initial, values.parameters, formulas)

        self._native = Solvers(outline, remembered(module), code.kernel)
        self._brief = Solvers(outline, self._native.module, partial(code.kernel, brief=True))

    def brief_solvers(self) -> Solvers:
        """For a few runs, which take less time than it would take to optimise their machine code."""
        return self._brief if is_native(None) else self._native.plain

    def solvers(self, backend: str | None) -> Solvers:
        return self._native if is_native(backend) else self._native.plain


_prepared: dict[int, CompiledModel] = {}  # by the id of a model, for as long as that lives


def prepare(model: Model) -> CompiledModel:
    return _prepared.get(id(model)) or _prepare_afresh(model)


def _prepare_afresh(model: Model) -> CompiledModel:
    declared, exact = declaration(model), exact_values(model)

    def numbers(*quantities: Any) -> dict[str, float | None]:
        return {
            member: as_float(exact.get(member, value))
            for quantity in quantities
            for member, value in zip(declared.members(quantity.name), quantity.values, strict=True)
        }

    initial = tuple(numbers(*declared.compartments, *declared.counters).values())
    values = ModelValues(structure_key(declared), open_values(declared), initial, numbers(*declared.parameters))
    # The model is built again from its declaration, because a reference to it would keep it alive.
    prepared = _prepared[id(model)] = CompiledModel(outline_of(model), values, partial(from_declaration, declared))
    finalize(model, _prepared.pop, id(model), None)
    return prepared


def solvers_of(model: Model, backend: str | None = "python") -> Solvers:
    return prepare(model).solvers(backend)
