"""A model's code for random runs, generated once for each structure and kept in the cache."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from symseir.codegen.kernels.defaults import defaults_of
from symseir.codegen.kernels.jump_program import JumpProgram, Outbreak
from symseir.codegen.runtime import cache
from symseir.codegen.runtime.calling import Variant
from symseir.codegen.runtime.kernels import KernelSource
from symseir.model.model import Model, declaration, from_declaration
from symseir.progress import set_stage
from symseir.simulation.solvers import prepare
lazy from symseir.analysis.branching.cases import infected_and_new
lazy from symseir.codegen.engine.sampling.driver import sampler_kernel
lazy from symseir.codegen.targets.python.sampler import sampler_source

Chosen = Sequence[Any] | None


class Sampler:
    def __init__(self, model: Model, infected: Chosen, new_infections: Chosen) -> None:
        self._declared = declared = declaration(model)  # a reference to the model itself would keep it alive
        self._found: dict[object, Any] = {}
        values = prepare(model).values
        # The infected compartments are inferred with the model's values, and a reaction's changes may read them.
        key = cache.key_of("outbreak", values, repr(infected), repr(new_infections))

        def find() -> tuple[Any, ...]:
            return infected_and_new(model, infected, new_infections)

        self.outbreak = Outbreak(*self._cached(key, find))
        set_stage("")
        changes = values if any(not n.is_number for x in declared.reactions for n in x.counts) else None
        self._key = values.structure, self.outbreak, changes, repr(declared.tallies)

    @cached_property
    def program(self) -> JumpProgram:
        return JumpProgram(from_declaration(self._declared), self.outbreak)

    def _cached(self, key: str, make: Callable[[], Any]) -> Any:
        if key not in self._found:
            if (entry := cache.read(key)) is None:
                cache.write(key, entry := make())
            self._found[key] = entry
        return self._found[key]

    def kernel(self, variant: Variant) -> KernelSource:
        def make() -> tuple[Any, ...]:
            return tuple(sampler_kernel(self.program, variant))

        return KernelSource(*self._cached(cache.key_of("sampler", self._key, variant), make))

    def source(self, method: str) -> str:
        def make() -> str:
            return sampler_source(
                self.program, defaults_of(from_declaration(self._declared)), method, with_outputs=True
            )

        return str(self._cached(cache.key_of("sampler", self._key, method), make))


_samplers: WeakKeyDictionary[Model, dict[str, Sampler]] = WeakKeyDictionary()


def sampler_of(model: Model, infected: Chosen, new_infections: Chosen) -> Sampler:
    known, key = _samplers.setdefault(model, {}), repr((infected, new_infections))
    if key not in known:
        known[key] = Sampler(model, infected, new_infections)
    return known[key]
