"""The functions of a short script: the rates as they were declared, and a step that calls them."""

from dataclasses import replace

from sympy import Expr

from symseir.codegen.ir.discontinuities import extract_switches
from symseir.codegen.ir.lowered_model import lower
from symseir.codegen.ir.nodes import Assign, Block, Elementwise, Function, Statement, c, y
from symseir.codegen.ir.optimise import lift_sums
from symseir.codegen.ir.positivity import positive_states
from symseir.codegen.kernels.builder import Builder
from symseir.codegen.kernels.stages import ScalarStep, VectorStep, dt
from symseir.codegen.kernels.steps import explicit_steps
from symseir.errors import InputError, listing
from symseir.methods.method import Method
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import t
from symseir.model.text_printer import Ordering, Printer


class _TextbookStep(VectorStep):
    """Names the slopes k1, k2, ..., and the states of the stages y2, y3, ..."""

    def vector_name(self, tag: str) -> str:
        return super().vector_name(tag).replace("_", "" if tag[-1].isdigit() else "_")


class TextbookProgram:
    """Nothing is computed beforehand, so the vector c holds the parameters themselves. Groups stay as loops."""

    def __init__(self, declared: Declaration, method: Method, *, name_sums: bool = False) -> None:
        """With `name_sums`, each sum over a group is a definition, which a language can write as a matrix product."""
        self.declared, self.model = declared, lower(declared, keep_loops=True)
        self.positive = positive_states(self.model, declared)
        self.model = lift_sums(self.model) if name_sums else self.model
        _refuse_what_is_not_kept(declared, method)
        self.builder = builder = Builder(self.model, list(self.model.parameters))
        self.sizes, self.ordering = builder.sizes, Ordering.of(declared)
        defined = [rule.target.name for rule in self.model.definitions if "#" not in rule.target.name]
        self.user_names = [*self.model.states, *self.model.parameters, *defined]
        rates = ScalarStep(builder) if self.model.unrolled else VectorStep(builder)
        self.rhs = Function("rhs", (t, y, c), rates.rhs())
        steps = explicit_steps(_TextbookStep(builder), method)
        self.steps = {name: replace(step, body=_without_dt(step.body)) for name, step in steps.items()}


def _without_dt(block: Block) -> Block:
    """A textbook writes h/2 in the formula itself, and does not give it a name first."""
    kept: list[Statement] = []
    value: Expr = dt
    for statement in block:
        if isinstance(statement, Assign) and statement.target == dt:
            value = statement.value
        elif isinstance(statement, Elementwise):
            kept.append(replace(statement, value=statement.value.xreplace({dt: value})))
        else:
            kept.append(statement)
    return kept


def _refuse_what_is_not_kept(declared: Declaration, method: Method) -> None:
    """A short script never stops within a step. So it would silently lose its order at a jump or a corner."""
    hint = "Leave out --minimal: the full solver stops and restarts at each of those."
    if method.needs_jacobian:
        raise InputError(f"there is no minimal script for {method.name}", hint="Leave out --minimal.")
    model, switches = extract_switches(lower(declared, keep_loops=True), declared.series)
    read, text = model.needed(flow.rate for flow in model.flows)[1], Printer(declared)
    found = [f"the event {event.name!r}" for event in declared.events]
    found += [f"the series {name}" for name in declared.series if name in read]
    found += [f"the switch at {text(written)}" for name, written in switches.written.items() if name in read]
    if found:
        raise InputError(f"a minimal script cannot keep {listing(list(dict.fromkeys(found)), 4)} exact", hint=hint)
