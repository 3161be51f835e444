"""The plan: everything about a model that a template needs, already thought through and spelt as Python."""

from __future__ import annotations

from dataclasses import dataclass, replace

from symseir.codegen.ir.discontinuities import Switches, extract_switches
from symseir.codegen.ir.optimise import (
    eliminate_common_subexpressions,
    hoist_constants,
    lift_sums,
    merge_parallel,
    varying_names,
)
from symseir.codegen.ir.system import LoweredModel, system_of
from symseir.codegen.kernels import events as restarts
from symseir.codegen.kernels.builder import Lines, Writer
from symseir.codegen.kernels.defaults import Defaults, tables_of
from symseir.codegen.kernels.jacobian import dense_jacobian, sparse_jacobian
from symseir.codegen.kernels.steps import ScalarStep, VectorStep
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.printer import PythonPrinter
from symseir.model.declaration import Declaration
from symseir.model.members import family_of, is_member
from symseir.model.model import Model, declaration
from symseir.model.text_printer import Ordering, equation_lines


@dataclass(frozen=True)
class Program:
    """Each field of `Lines` is the body of one function, and is empty where the model has no use for it."""

    declared: Declaration
    equations: list[str]
    tables: Defaults
    writer: Writer
    vectors: ScalarStep | VectorStep
    follows_time: bool  # whether anything reads t other than at scheduled times
    constants: Lines
    jacobian: Lines
    switches: Lines
    changed: Lines
    next_stop: Lines
    fastest_wave: Lines
    levels: Lines
    firings: list[restarts.Firing]
    outputs: Lines

    @property
    def system(self) -> LoweredModel:
        return self.writer.system

    @property
    def restarts(self) -> bool:
        return bool(self.changed or self.next_stop or self.firings)


def make_program(model: Model, *, compiled: bool = False) -> Program:
    """The plan for plain Python or, if `compiled`, for Numba."""
    declared = declaration(model)
    system, switches = extract_switches(system_of(declared), declared.series)
    switches = _steering_only(system, switches)
    system = merge_parallel(lift_sums(system), switches.names) if compiled else lift_sums(system)
    system = eliminate_common_subexpressions(hoist_constants(system, switches.names), switches.names)
    writer = _writer(declared, system, switches, compiled)
    watched = [rule.value for rule in system.definitions if rule.target.name in switches.watched]
    return Program(
        declared=declared,
        equations=equation_lines(declared),
        tables=tables_of(model),
        writer=writer,
        vectors=ScalarStep(writer) if system.unrolled else VectorStep(writer),
        follows_time="t" in system.needed([*(flow.rate for flow in system.flows), *watched], switches.names)[1],
        constants=restarts.constants_body(writer, switches),
        jacobian=dense_jacobian(writer) if system.unrolled else sparse_jacobian(writer),
        switches=restarts.switches_body(writer, switches),
        changed=restarts.changed_body(writer, switches),
        next_stop=restarts.stop_body(writer, switches),
        fastest_wave=restarts.fastest_wave_body(writer, switches),
        levels=restarts.levels_body(writer),
        firings=list(restarts.firings(writer)),
        outputs=restarts.outputs_body(writer),
    )


def _steering_only(system: LoweredModel, switches: Switches) -> Switches:
    """A switch that only an output or an event's new value reads is no reason to restart."""
    steering = restarts.steering(system)
    crossings = tuple(dict.fromkeys(crossing for crossing in switches.crossings if crossing.switch in steering))
    return replace(switches, watched=switches.watched & steering, crossings=crossings)


def _writer(declared: Declaration, system: LoweredModel, switches: Switches, compiled: bool) -> Writer:
    defined = [rule.target.name for rule in system.definitions]
    varying = varying_names(system, switches.names)
    fixed = [name for name in (*system.parameters, *defined) if name not in varying]
    read = system.needed(restarts.readings(system, switches), fixed)[1]
    sizes = {name: slot.sizes for name, slot in (*system.states.items(), *system.parameters.items())}
    sizes |= {r.target.name: tuple(system.groups[i.group] for i, _ in r.over) for r in system.definitions}
    names = Identifiers([*system.states, *system.parameters, *(name for name in defined if "#" not in name)])
    families = dict.fromkeys(family_of(name) for name in (*system.states, *defined) if name in varying)
    ordering = Ordering([name for name in fixed if not is_member(name)], families)
    constants = [name for name in fixed if name in read]
    return Writer(system, PythonPrinter(names, sizes, ordering), compiled, constants)
