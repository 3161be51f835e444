"""The equations and derivatives that are printed with indices, against the model's own, member by member."""

import itertools

import pytest
import sympy

import symseir as ss
from symseir.model.expansion import expand
from symseir.model.model import declaration
from symseir.plot.typesetting import Same
from symseir.reporting.derivatives import Slopes, written_odes
from symseir.reporting.next_generation import entries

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
    slopes, order = Slopes(declared, odes), list(model.compartments)

    def members(form):
        indices = getattr(form, "indices", ())
        for positions in itertools.product(*(range(1, len(declared.groups[x.group]) + 1) for x in indices)):
            at = dict(zip(indices, map(sympy.Integer, positions), strict=True))
            yield at, expand(form, at, declared.shapes, declared.groups)

    def value(expression, at):
        written = expand(expression, at, declared.shapes, declared.groups)
        return model.expand(written.replace(Same, sympy.KroneckerDelta)).xreplace(dict(model.values))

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


def test_a_block_is_given_by_one_formula_only_if_every_entry_follows_it():
    names = ["I[x]", "I[y]", "I[z]"]
    matrix = sympy.Matrix(3, 3, lambda i, j: sympy.Symbol(f"C[{'xyz'[i]},{'xyz'[j]}]"))
    general, own = sympy.Symbol("C[a,b]"), sympy.Symbol("C[a,a]")
    assert entries(matrix, names, "a", "b") == [("I[a]", "I[b]", general)]
    assert entries(matrix + sympy.eye(3), names, "a", "b") == [("I[a]", "I[b]", general), ("I[a]", "I[a]", own + 1)]
    matrix[0, 2] *= 2
    assert len(entries(matrix, names, "a", "b")) == 9
