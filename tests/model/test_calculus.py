"""The equations and derivatives that are printed with indices, against the model's own, member by member."""

import itertools

import pytest
import sympy

import symseir as ss
from symseir.model.calculus import Gradients, IndexedChainRule, KroneckerDelta, partials, written_odes
from symseir.model.group_expansion import expand
from symseir.model.model import declaration

GROUPED = ss.Model(
    "grouped",
    ["S[a] -> I[a] : S[a]*force[a]", "I[a] -> R : g[a]*I[a]", "R -> S[a] : w*R*S[a]/all", "-> S[a] : echo[a]"],
    groups={"age": 3},
    compartments={"S[age]": [5, 7, 11], "I[age]": [1, 2, 3], "R": 4},
    parameters={"C[age,age]": [[1, 2, 3], [4, 5, 7], [2, 9, 4]], "g[age]": [1, 2, 5], "w": 3},
    definitions={
        "N[a]": "S[a] + I[a]",
        "force[a]": "sum(C[a,b]*I[b]/N[b] for b in age)",
        "echo[a]": "sum(C[b,a]*force[b] for b in age)",  # reads force at the index that force sums over
        "all": "R + sum(N[c] for c in age)",
    },
)


@pytest.mark.parametrize("model", [GROUPED, ss.load("seir"), ss.load("dengue")], ids=lambda model: model.name)
def test_printed_equations_and_derivatives_are_the_models(model):
    declared = declaration(model)
    odes = written_odes(declared)
    slopes, order = IndexedChainRule(declared, odes), list(model.compartments)

    def members(form):
        indices = getattr(form, "indices", ())
        for positions in itertools.product(*(range(1, len(declared.groups[x.group]) + 1) for x in indices)):
            at = dict(zip(indices, map(sympy.Integer, positions), strict=True))
            yield at, expand(form, at, declared.shapes, declared.groups)

    def value(expression, at):
        written = expand(expression, at, declared.shapes, declared.groups)
        return model.expand(written.replace(KroneckerDelta, sympy.KroneckerDelta)).xreplace(dict(model.values))

    jacobian = model.jacobian.xreplace(dict(model.values))
    for form, rate in odes.items():
        for at, compartment in members(form):
            assert value(rate, at) == value(model.odes[compartment], {})
            for variable in (slopes.variable(other.name) for other in odes):
                for by, other in members(variable):
                    assert (
                        value(slopes(rate, variable), at | by) == jacobian[order.index(compartment), order.index(other)]
                    )


def test_members_that_differ_have_no_common_equation():
    ageing = ss.Model("m", ["S[a] -> S[a+1] : S[a]"], groups={"age": 3}, compartments={"S[age]": 1})
    assert written_odes(declaration(ageing)) is None


def test_gradients_give_the_models_jacobian_whatever_is_named():
    names = {}

    def named(owner, variable, slope):
        names[symbol := sympy.Symbol(f"d{len(names)}")] = slope
        return symbol

    gradients = Gradients(GROUPED.compartments)
    for name, meaning in GROUPED.definitions.items():
        gradients.define(name, meaning, named)
    found = sympy.Matrix(gradients.jacobian(GROUPED.flows, named))
    assert found.free_symbols <= set(names)
    values = dict(GROUPED.values)
    for symbol, meaning in (*GROUPED.definitions.items(), *names.items()):
        values[symbol] = meaning.xreplace(values)
    assert found.xreplace(values) == GROUPED.jacobian.xreplace(values)


def test_a_sum_is_one_variable_and_a_constant_is_none():
    rate = (
        declaration(
            ss.Model(
                "m",
                ["X -> : k*X*sum(X*Y[a] for a in g)"],
                groups={"g": 2},
                compartments={"X": 1, "Y[g]": 1},
                parameters={"k": 1},
            )
        )
        .flows[0]
        .rate
    )
    k, x = sympy.symbols("k X")
    total = rate / (k * x)
    assert partials(rate, {"X"}) == {x: k * total, total: k * x}
    assert partials(rate, {"k"}) == {k: x * total}
