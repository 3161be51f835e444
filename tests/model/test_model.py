import pickle

import pytest
import sympy
from models import sir
from sympy import Rational

import symseir as ss

S, I, R = ss.compartments("S I R")
beta, gamma = ss.parameters("beta gamma")


def closed_sir(**keys):
    flows = [ss.Flow(S, I, beta * S * I / (S + I + R)), ss.Flow(I, R, gamma * I)]
    return ss.Model(
        "sir", flows=flows, **{"compartments": {S: 762, I: 1, R: 0}, "parameters": {beta: 1.67, gamma: 0.44}} | keys
    )


def test_odes_and_jacobian_follow_from_the_flows():
    infection = beta * S * I / (S + I + R)
    assert dict(closed_sir().odes) == {S: -infection, I: infection - gamma * I, R: gamma * I}
    expected = sympy.Matrix([-infection, infection - gamma * I, gamma * I]).jacobian([S, I, R])
    assert (closed_sir().jacobian - expected).applyfunc(sympy.simplify).is_zero_matrix


def test_text_symbols_and_symbols_with_assumptions_declare_the_same_model():
    s, i, b = sympy.symbols("S I beta", positive=True)
    flows = [ss.Flow(s, i, b * s * i / (s + i + R)), ss.Flow("I", "R", "gamma*I")]
    mixed = ss.Model("sir", flows, compartments=[s, i, "R"], parameters=[b, "gamma"])
    assert mixed.odes == closed_sir().odes == sir().odes
    assert mixed.odes[s] == mixed.odes["S"]


def test_declared_order_is_kept():
    model = closed_sir(compartments={R: 0, S: 762, I: 1}, parameters={gamma: 0.44, beta: 1.67})
    assert list(model.odes) == [R, S, I]
    assert list(model.parameters) == [gamma, beta]
    assert ss.simulate(model, end=1).names == ("R", "S", "I")


def test_decimals_are_exact():
    assert closed_sir().values[beta] == Rational(167, 100)


def test_values_may_be_formulas_and_follow_overrides():
    model = sir(compartments={"S": "P - I", "I": 10, "R": 0}, parameters={"beta": "R0*gamma", "R0": 3, "P": 500})
    assert (model.values["beta"], model.values["S"]) == (Rational(3, 10), 490)
    changed = model.with_values(gamma="1/4", I=20)
    assert (changed.values["beta"], changed.values["S"]) == (Rational(3, 4), 480)
    assert model.values["S"] == 490


def test_definitions_may_come_in_any_order():
    model = sir("force*S", definitions={"force": "beta*share", "share": "I/N"})
    assert model.odes == sir().odes


def test_a_counter_totals_every_flow_between_its_ends():
    model = sir("beta*S*I/N", "gamma*I", "S -> I : 0.01*S", counters={"cases": "S -> I", "bed_days": "I/5"})
    assert model.counters == {sympy.Symbol("cases"): -model.odes[S], sympy.Symbol("bed_days"): I / 5}


def test_a_model_cannot_be_changed_and_can_be_pickled():
    model = closed_sir()
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(TypeError):
        model.parameters[beta] = 2
    assert pickle.loads(pickle.dumps(model)).odes == model.odes


def test_equations_may_be_keyed_as_a_paper_prints_them():
    model = ss.Model(equations={"dS/dt": "-beta*S*I", "I'": "beta*S*I - gamma*I"}, parameters=["beta", "gamma"])
    assert model.odes == {S: -beta * S * I, I: beta * S * I - gamma * I}


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"recovery": "gamma"}, r"I -> R does not vanish[\s\S]*gamma\*I"),
        ({"recovery": "gamma*S"}, "does not vanish"),
        ({"parameters": {"beta": -0.3}}, "S -> I runs backwards"),
        ({"events": [{"at": 9, "set": {"beta": "0.3*exp(9 - t)"}}]}, "works beta out once"),
        ({"recovery": "e*I"}, "e is not declared"),
        ({"parameters": {"P": "S + I"}}, "worked out once"),
        ({"parameters": {"d": "2*beta"}, "events": [{"at": 1, "set": {"beta": 0}}]}, "worked out once"),
        ({"events": [{"when": "I == 100", "set": {"beta": 0}}]}, "exact equality"),
    ],
)
def test_likely_slips_are_warned_of(keys, doubt):
    with pytest.warns(ss.SymseirWarning, match=doubt):
        sir(**keys)


@pytest.mark.parametrize(
    "recovery", ["min(gamma*I, 5)", "gamma*I/(1 + I)", "5 if I > 0 else 0", "leaving", "1 - exp(-I)"]
)
def test_outflows_that_vanish_pass_without_a_warning(recovery):
    assert sir(recovery=recovery, definitions={"leaving": "gamma*I"}).odes[R].subs(I, 0).subs(gamma, 1) == 0


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"bta": 1}, "Did you mean 'beta'"),
        ({"N": 1}, "is a definition"),
        ({"I": -1}, "negative"),
        ({"beta": float("nan")}, "not a finite"),
        ({"beta": "beta*2"}, "cycle"),
        ({"beta": "t"}, "changes in time"),
    ],
)
def test_bad_overrides_are_refused(change, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        sir().with_values(change)


def test_a_negative_override_of_a_rate_is_warned_of():
    with pytest.warns(ss.SymseirWarning, match="gamma is negative"):
        sir().with_values(gamma=-1)


def test_letters_that_look_alike_are_one_name():
    assert sir("\u03bc*𝑆*I", parameters={"\u00b5": 1}).odes[S] == -sympy.Symbol("\u00b5") * S * I


def test_sympys_imaginary_unit_is_not_taken_for_the_infectious():
    with pytest.raises(ss.InputError, match="imaginary"):
        ss.Model("m", [ss.Flow(S, R, sympy.I * S)], compartments=[S, R])


@pytest.mark.parametrize("step", ["{0}*{0} + {0}", "{0}**900", "exp({0})"])
def test_definitions_that_explode_are_refused(step):
    definitions = {"d0": "9"} | {f"d{i + 1}": step.format(f"d{i}") for i in range(60)}
    with pytest.raises(ss.InputError, match="written out"):
        sir(definitions=definitions)


def test_a_rate_cannot_read_a_counter():
    with pytest.raises(ss.InputError, match="Only events can read a counter"):
        sir("beta*S*I/(N + cases)", counters={"cases": "S -> I"})
