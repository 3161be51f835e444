"""The textbook forward-backward sweep of a solved problem, as a script for a paper's supplement."""

from collections.abc import Mapping, Sequence
from functools import partial

import sympy
from sympy import Expr, Symbol

from symseir.codegen._generate import Source
from symseir.codegen.ir.nodes import Assign, Entry
from symseir.codegen.kernels.forward_backward import SweepFunction, SweepProgram
from symseir.codegen.targets.languages import MATLAB
from symseir.codegen.targets.matlab import forward_backward as matlab
from symseir.codegen.targets.python import forward_backward as python
from symseir.controlling.characterisation import Characterisation, power_form
from symseir.controlling.optimiser import Optimum
from symseir.controlling.problem import ControlProblem
from symseir.errors import InputError, listing
from symseir.files.atomic_write import seal
from symseir.generation._generate import OtherSource
from symseir.model.calculus import net_rates
from symseir.model.text_printer import Ordering, Printer

_FEWEST_STEPS = 1000
_CLEARLY_HIGHER = 1e-3  # as a share of the cost


def _matlab_script(program: SweepProgram, name: str) -> OtherSource:
    source = OtherSource(seal(matlab.sweep_source(program, name).encode(), "%").decode())
    source.language, source.name, source.renamed = MATLAB, name, partial(_matlab_script, program)
    return source


def sweep_script(optimum: Optimum, found: Mapping[Symbol, Characterisation], language: str) -> Source:
    if language == "matlab":
        return _matlab_script(_program(optimum, found), "optimal_control")
    if language != "python":
        raise InputError(f"there is no script in {language!r}", hint='The languages are "python" and "matlab".')
    return Source(seal(python.sweep_source(_program(optimum, found)).encode()).decode())


def _best(problem: ControlProblem, position: int, found: Characterisation) -> Expr:
    """The control that minimises H. A formula holds only where H is convex; elsewhere the best value is a bound."""
    u = problem.controls[position].symbol
    low, high = (Entry(Symbol(name), sympy.Integer(position)) for name in ("#LOW", "#HIGH"))
    falls = sympy.Lt(found.slope.xreplace({u: (low + high) / 2}), 0, evaluate=False)
    bounds = (high, falls), (low, True)
    form = power_form(found.slope, u)
    if found.interior is None or form is None:
        return sympy.Piecewise(*bounds, evaluate=False)
    formula = sympy.Min(high, sympy.Max(low, found.interior, evaluate=False), evaluate=False)
    fixed = {*problem.model.parameters} - {x.symbol for x in problem.controls}
    signs = [
        sympy.Gt(positive, 0, evaluate=False)
        for positive in ([form.constant, -form.factor] if form.power.is_negative else [form.factor])
        if not problem.reads(x for x in sympy.Mul.make_args(positive) if x.func != sympy.exp) <= fixed
    ]
    return sympy.Piecewise((formula, sympy.And(*signs)), *bounds, evaluate=False) if signs else formula


def _program(optimum: Optimum, found: Mapping[Symbol, Characterisation]) -> SweepProgram:
    conditions = optimum.passes.functions.conditions
    problem, text = conditions.problem, Printer(conditions.problem.declared)
    lacking = [event.name for event in problem.model.events] + [f"the series {x}" for x in problem.model.series]
    lacking += ["a condition on the time"] * problem.has_timed_conditions
    lacking += [f"the control {u}, which has no formula" for u, one in found.items() if one.kind == "implicit"]
    if lacking:
        hint = "Leave out --script. The model that --save-model writes reproduces the result."
        raise InputError(f"the textbook sweep cannot handle {listing(lacking, 4)}", hint=hint)
    controls, states = list(conditions.slopes), [*problem.states, *problem.passive]
    adjoints = list(conditions.adjoints.values())
    vectors = {"state": [*states, Symbol("cost#")], "adjoint": adjoints, "control": controls}

    def function(name: str, doc: str, arguments: str, results: Sequence[tuple[Expr, str]]) -> SweepFunction:
        body = [Assign(*rule) for rule in problem.definitions_in(value for value, _ in results).items()]
        return SweepFunction(name, doc, {key: vectors[key] for key in arguments.split()}, body, results)

    rates = net_rates(states, ((flow.source, flow.target, flow.rate) for flow in problem.flows))
    functions = [
        function(
            "state_rates",
            "The rates of change of the states, and the running cost.",
            "state control",
            [*((rate, f"d{x}/dt") for x, rate in rates.items()), (problem.running, "running cost")],
        ),
        function(
            "adjoint_rates",
            "The adjoint equations.",
            "adjoint state control",
            [(conditions.equations[x], f"d{adjoint}/dt") for x, adjoint in conditions.adjoints.items()],
        ),
        function(
            "end_values",
            "The adjoints at the end, and the terminal cost.",
            "state",
            [*zip(conditions.final.values(), map(str, adjoints), strict=True), (problem.terminal, "terminal cost")],
        ),
        function(
            "best_controls",
            "The controls that minimise the Hamiltonian.",
            "state adjoint control",
            [(_best(problem, position, found[u]), u.name) for position, u in enumerate(controls)],
        ),
    ]
    read = set().union(*(one.reads for one in functions))
    parameters = {x.name: problem.values[x.name] for x in conditions.parameters[len(controls) :] if x in read}
    defined = [x.name for x in problem.model.definitions]
    terminal = f", plus {text(problem.terminal)} at the end" * (problem.terminal != 0)
    grid = optimum.passes.grid
    means = [float(f"{mean:.2g}") for mean in grid.weights @ optimum.controls]  # far away may be another local optimum
    return SweepProgram(
        title=f"Optimal control of {problem.model.name}",
        statement=[
            f"Minimise the integral of {text(problem.running)} from {problem.start:g} to {problem.end:g}{terminal}.",
            f"With the values below, symseir's own optimiser found the cost {optimum.cost:.7g}.",
        ],
        names=[*(x.name for x in (*states, *controls)), *parameters, *defined, *(x.name for x in adjoints)],
        ordering=Ordering.of(conditions.for_printing),
        parameters=parameters,
        initial={x.name: problem.values.get(x.name, 0.0) for x in states},
        bounds={x.symbol.name: (x.low, x.high) for x in problem.controls},
        guess=[min(max(mean, x.low), x.high) for mean, x in zip(means, problem.controls, strict=True)],
        cost=float(f"{optimum.cost:.7g}"),
        highest_cost=float(f"{optimum.cost + _CLEARLY_HIGHER * optimum.scale + 1e-6 * abs(optimum.cost):.7g}"),
        start=problem.start,
        end=problem.end,
        steps=max(_FEWEST_STEPS, grid.intervals * optimum.passes.steps),
        functions=functions,
    )
