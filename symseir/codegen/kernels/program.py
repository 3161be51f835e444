"""The program: a model's functions as statement trees, ready for any language to print."""

from functools import cached_property

from symseir.codegen.ir.discontinuities import extract_switches
from symseir.codegen.ir.lowered_model import lower
from symseir.codegen.ir.nodes import Function, c, m, p, y
from symseir.codegen.ir.optimise import (
    eliminate_common_subexpressions,
    hoist_constants,
    join_exits,
    keep_small_values,
    lift_sums,
    merge_parallel,
    varying_names,
)
from symseir.codegen.ir.positivity import population_names, positive_states
from symseir.codegen.kernels import events
from symseir.codegen.kernels.builder import Builder
from symseir.codegen.kernels.jacobian import jacobian_function
from symseir.codegen.kernels.rosenbrock import LinearAlgebra, linear_algebra, rosenbrock_step
from symseir.codegen.kernels.stages import ScalarStep, Stages, VectorStep
from symseir.codegen.kernels.steps import explicit_steps, runge_kutta_step
from symseir.codegen.kernels.tangents import directional_function, gap_functions
from symseir.methods.method import Method
from symseir.methods.rosenbrock import Rosenbrock
from symseir.methods.tableau import Tableau
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import t
from symseir.model.members import family_of, is_member
from symseir.model.text_printer import Ordering, Printer


class Program:
    """It depends on the model's structure, and not on its values. A function that is not needed is None."""

    merges_flows = True  # a program for random runs keeps every flow apart

    def __init__(self, declared: Declaration, *, keep_loops: bool = False) -> None:
        model = lower(declared, keep_loops=keep_loops)
        populations = population_names(declared)
        owners = [quantity.name for quantity in declared.compartments for _ in quantity.values]
        self.populations = [position for position, name in enumerate(owners) if name in populations]
        self.positive = positive_states(model, declared)
        model, switches = extract_switches(model, declared.series)
        model = lift_sums(keep_small_values(model))
        if self.merges_flows:
            model = merge_parallel(join_exits(model, switches.names), switches.names)
        model = eliminate_common_subexpressions(hoist_constants(model, switches.names), switches.names)

        defined = [rule.target.name for rule in model.definitions]
        varying = varying_names(model, switches.names)
        fixed = [name for name in (*model.parameters, *defined) if name not in varying]
        read = model.needed(events.expressions_of(model, switches), fixed)[1]
        self.declared, self.model, self.switches = declared, model, switches
        self.builder = builder = Builder(model, [name for name in fixed if name in read])
        self.sizes = builder.sizes
        for vector, names in ((y, model.states), (p, model.parameters), (m, switches.names), (c, builder.constants)):
            self.sizes[vector.name] = (sum(slot.size for slot in builder.slots(names).values()),)
        self.user_names = [*model.states, *model.parameters, *(name for name in defined if "#" not in name)]
        families = dict.fromkeys(family_of(name) for name in (*model.states, *defined) if name in varying)
        self.ordering = Ordering([name for name in fixed if not is_member(name)], families)
        watched = [rule.value for rule in model.definitions if rule.target.name in switches.watched]
        # Whether anything reads the time, other than at the times that are known beforehand.
        self.follows_time = "t" in model.needed([*(flow.rate for flow in model.flows), *watched], switches.names)[1]

        self.stages: Stages = ScalarStep(builder) if model.unrolled else VectorStep(builder)
        self.constants = events.constants_function(builder, switches)
        self.switch_values = events.switches_function(builder, switches)
        self.conditions = events.conditions_function(builder, switches)
        self.next_stop = events.next_stop_function(builder, switches)
        self.fastest_wave = events.fastest_wave_function(builder, switches)
        self.levels = events.levels_function(builder)
        self.fire = events.fire_function(builder)
        self.outputs = events.outputs_function(builder)
        self.rhs = Function("rhs", (t, y, c), self.stages.rhs())

    @cached_property
    def jacobian(self) -> Function:
        return jacobian_function(self.builder)

    @cached_property
    def gaps(self) -> tuple[Function, Function] | None:
        """The gaps from the thresholds, and their rates of change."""
        return gap_functions(self.builder, self.switches) if self.switches.thresholds else None

    @cached_property
    def linear_algebra(self) -> LinearAlgebra:
        return linear_algebra(self.builder)

    def steps(self, method: Method, *, calling: bool = False) -> dict[str, Function]:
        """The method's functions by name. With `calling`, each stage calls `rhs` even in a small model."""
        if isinstance(method, Rosenbrock):
            return {"embedded_step": rosenbrock_step(self.builder, method, follows_time=self.follows_time)}
        return explicit_steps(VectorStep(self.builder) if calling else self.stages, method)

    def plain_step(self, method: Method) -> Function:
        """The step of an embedded Runge-Kutta pair, without its estimate of the error."""
        assert isinstance(method, Tableau)
        return runge_kutta_step(self.stages, method, estimate=False)

    @cached_property
    def directional(self) -> Function:
        return directional_function(self.builder, self.linear_algebra.guard)

    @property
    def events_set_parameters(self) -> bool:
        return any(rule.target.name in self.model.parameters for e in self.model.events for rule in e.assignments)

    @property
    def restarts(self) -> bool:
        return bool(self.conditions or self.next_stop or self.fire)

    @property
    def most_attempts(self) -> int:
        """The limit on adaptive steps, rejected ones included. It is lower for a model with many terms."""
        return min(max(100_000_000 // (self.model.terms + 1), 20_000), 1_000_000)

    @property
    def condition_names(self) -> list[tuple[str, int]]:
        """Each watched condition as the model states it, and how many members it has."""
        text, slots = Printer(self.declared), self.builder.slots(self.switches.names)
        return [(text(self.switches.written[x]), slots[x].size) for x in slots if x in self.switches.watched]
