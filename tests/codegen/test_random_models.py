"""Generated code against `sympy.lambdify`, on models drawn at random."""

from unittest import mock

import numpy as np
import pytest
import sympy
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symseir as ss
from symseir.verification.lambdified import Lambdified

NAMES = ["S", "E", "I", "lambda", "h", "y", "k1", "β", "math", "dS_1"]
FORMS = [
    "{p}*{x}",
    "{p}*{x}*{z}/N",
    "(1 - {p})*{q}*{x}*{z}/N",
    "{p}*{x}*{z}/(1 + {q}*{z}**2)",
    "{p}*(1 + {q}*cos(2*pi*t/7))*{x}",
    "{p}*{x}*exp(-{q}*{z})*sqrt(1 + {z})",
    "{p}*{x}*({q} if t < 1.3 else 1/3)",
    "{p}*{x}*(1 if {z} > 1.01 and not t > 5 else {q})",
    "{p}*{x}*min({z}, 1.003)*abs({q} - {z})",
    "{p}*{x}*(2 + floor(t/0.7))*tanh({z})",
    "force*{x}**1.5*log(2 + {z})",
]


@st.composite
def models(draw):
    names = draw(st.permutations(NAMES))
    split = draw(st.integers(2, 5))
    compartments, parameters = st.sampled_from(names[:split]), st.sampled_from(names[split:])
    flows = []
    for form in draw(st.lists(st.sampled_from(FORMS), min_size=1, max_size=5)):
        source = draw(compartments)
        target = draw(st.sampled_from(["", *(name for name in names[:split] if name != source)]))
        flows.append(
            f"{source} -> {target} : "
            + form.format(x=source, z=draw(compartments), p=draw(parameters), q=draw(parameters))
        )
    return ss.Model(
        "random",
        flows,
        compartments={name: draw(st.integers(1, 20)) / 10 for name in names[:split]},
        parameters={name: draw(st.integers(1, 9)) / 10 for name in names[split:]},
        definitions={"force": f"{names[-1]}*{names[1]}/N", "N": " + ".join(names[:split])},
        counters={"count": flows[0].partition(":")[0]},
    )


@given(models(), st.booleans(), st.floats(0.01, 6))
def test_rhs_and_jacobian_are_the_lambdified_ones(model, looped, time):
    with mock.patch("symseir.codegen.ir.lowered_model.UNROLLED_STATES", 0 if looped else 40):
        module = ss.generate(model, "rk4").load()
    symbols = [*model.compartments, *model.counters]
    y = np.random.default_rng(0).uniform(0.2, 2, len(symbols)).tolist()
    rates = [
        rate.subs({p: model.values[p] for p in model.parameters})
        for rate in (*model.odes.values(), *model.counters.values())
    ]
    expected = sympy.lambdify([ss.t, symbols], rates, "math", dummify=True)(time, y)
    assert module.rhs(time, y) == pytest.approx(expected, rel=1e-12, abs=1e-14)
    functions = Lambdified(model)
    expected = functions.jacobian(time, y, list(functions.parameters.values()))
    assert np.ravel(module.jacobian(time, y)) == pytest.approx(expected, rel=1e-11, abs=1e-13)


GROUPED = [
    "S[a,v] -> I[a] : q*S[a,v]*e[v]*sum(C[a,b]*I[b]/N[b] for b in age)",
    "S[a,v] -> I[a] : q*S[a,v]*sum(C[b,a]*I[b] for b in age)/sum(N[b] for b in age)",
    "S[a,v] -> S[a+1,v] : S[a,v]/(10*a)",
    "S[a,no] -> S[a,yes] : q*S[a,no]*(1 if t > 2*a else 0)",
    "I[a] -> I[b] : C[a,b]*I[a]/(1 + I[b])",
    "I[a] -> I[a-1] : min(I[a], I[a-1])",
    "I[last] -> W : I[last]*sum(S[b,u]*e[u] for b in age for u in shot)",
    "W -> : W*sum(I[b]*(1 if b > 1 else 2) for b in age)",
    "-> S[first,v] : e[v]*W*sum(C[a,b]**2*I[a]*I[b] for a in age for b in age)",
]


@settings(max_examples=8)
@example(GROUPED, True)
@given(st.lists(st.sampled_from(GROUPED), min_size=1, max_size=3), st.booleans())
def test_rules_over_groups_match_their_written_out_form(flows, looped):
    model = ss.Model(
        "grouped",
        flows,
        groups={"age": 3, "shot": ["no", "yes"]},
        compartments={"S[age,shot]": 1, "I[age]": 1, "W": 1},
        parameters={"q": 0.3, "e[shot]": [1, 0.4], "C[age,age]": [[1, 2, 3], [4, 5, 6], [7, 8, 9]]},
        definitions={"N[a]": "I[a] + sum(S[a,v] for v in shot)"},
        counters={"count": flows[0].partition(":")[0]},
    )
    with mock.patch("symseir.codegen.ir.lowered_model.UNROLLED_STATES", 0 if looped else 40):
        module = ss.generate(model, "euler").load()
    functions = Lambdified(model)
    point = 3.0, np.random.default_rng(0).uniform(0.2, 2, 11).tolist(), list(functions.parameters.values())
    assert module.rhs(*point) == pytest.approx(functions.rhs(*point), rel=1e-12, abs=1e-12)
    assert np.ravel(module.jacobian(*point)) == pytest.approx(functions.jacobian(*point), rel=1e-11, abs=1e-12)
