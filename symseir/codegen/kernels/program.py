"""The program: a model's functions as statement trees, ready for any language to print."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

from symseir.codegen.ir.discontinuities import extract_switches
from symseir.codegen.ir.lowered_model import lower
from symseir.codegen.ir.nodes import Function, c, m, p, y
from symseir.codegen.ir.optimise import eliminate_common_subexpressions, hoist_constants, lift_sums, varying_names
from symseir.codegen.kernels import events
from symseir.codegen.kernels.builder import Builder
from symseir.codegen.kernels.jacobian import jacobian_function
from symseir.codegen.kernels.stages import ScalarStep, Stages, VectorStep
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import t
from symseir.model.members import family_of, is_member
from symseir.model.text_printer import Ordering


class Program:
    """It depends on the model's structure, and not on its values. A function that is not needed is None."""

    def __init__(self, declared: Declaration) -> None:
        model, switches = extract_switches(lower(declared), declared.series)
        # A switch that only an output or an event's new value reads is no reason to restart.
        steering = events.steering_names(model)
        crossings = tuple(dict.fromkeys(crossing for crossing in switches.crossings if crossing.switch in steering))
        switches = replace(switches, watched=switches.watched & steering, crossings=crossings)
        model = lift_sums(model)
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

    @property
    def restarts(self) -> bool:
        return bool(self.conditions or self.next_stop or self.fire)
