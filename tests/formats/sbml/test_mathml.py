"""MathML means what it does in libroadrunner."""

import math

import numpy as np
import pytest
from sbml_models import load, peer_run, run, sbml

import symseir as ss

TIMES = np.linspace(0, 1, 8)
TRIGONOMETRY = [f"{name}{h}(x)" for name in ("sin", "cos", "tan", "sec", "csc", "cot") for h in ("", "h")]
INVERSES = [f"arc{name}(x/2)" for name in ("sin", "cos", "tan", "cot", "sinh", "tanh", "sech", "csch")]
INVERSES += [f"arc{name}(x + 1)" for name in ("sec", "csc", "cosh", "coth")] + [
    "arccot(-x)",
    "arcsec(-1 - x)",
]
ARITHMETIC = [
    *(
        "exp(x)",
        "ln(x)",
        "log10(x)",
        "log(3, x)",
        "sqrt(x)",
        "root(3, x)",
        "x^-1.5",
        "2^x",
        "-x",
        "-(-x) - 1",
    ),
    *("abs(0.7 - x)", "abs(exp(-x))", "floor(3*x - 2)", "ceil(3*x - 2)", "min(x, 0.8, 2*x)", "max(x, 0.8)"),
    *("rem(5*x, 2)", "rem(-5*x, 2)", "quotient(7*x, 2)", "factorial(4)", "factorial(ceil(4*x))", "max(x)"),
    *(
        "pi*exponentiale",
        "avogadro/1e23",
        "1.5e-3*x",
        "plus()",
        "times()",
        "plus(x)",
        "tan(x + pi/2)",
        "1/INF",
    ),
]
CONDITIONS = [
    *("x > 0.8", "lt(0.5, x, 0.9)", "geq(2, x, x, 0.6)", "eq(1, 1, 2)", "x != 2", "!(x > 0.8 && time > 0.3)"),
    *(
        "xor(x > 0.5, x > 0.7, x > 0.9)",
        "implies(x > 0.5, x > 0.9)",
        "and()",
        "or()",
        "xor()",
        "true",
        "false",
    ),
    *("x < INF", "x < -INF", "piecewise(x > 1, time > 0.5, true)"),
    "piecewise(2, x > 0.8, 0) > 1",
]
BRANCHES = [
    *("piecewise(1, x < 0.8, 2, x >= 0.8)", "piecewise(1, x < 0.6, 2, x < 5)", "piecewise(x, x > 0, NaN)"),
    *("piecewise(1/0, false, 3)", "piecewise(7)", "(x > 0.8) + 1", "piecewise(1, x, 0)"),
    " + ".join(f"piecewise(1, {test}, 0)" for test in CONDITIONS[:8]),
]


@pytest.mark.parametrize(
    "formulas",
    [TRIGONOMETRY, INVERSES, ARITHMETIC, [f"piecewise(1, {test}, 0)" for test in CONDITIONS], BRANCHES],
    ids=["trigonometry", "inverses", "arithmetic", "conditions", "branches"],
)
def test_every_operator_agrees_with_libroadrunner(formulas, tmp_path):
    rules = "".join(f"parameter y{i}\ny{i} := {formula}\n" for i, formula in enumerate(formulas))
    text = sbml(f"parameter x = 0.31\nx' = 1\n{rules}")
    ours = run(load(text, tmp_path), TIMES)
    names = [f"y{i}" for i in range(len(formulas))]
    peer = peer_run(text, names, TIMES)
    for name, formula, expected in zip(names, formulas, peer.T, strict=True):
        assert ours[name] == pytest.approx(expected, rel=1e-8), formula


@pytest.mark.parametrize(("formula", "value"), [("x < NaN", 0), ("x != NaN", 1), ("delay(x, 0)", 3)])
def test_comparisons_with_nan_and_a_delay_of_zero(formula, value, tmp_path):
    model = load(sbml(f"parameter x = 3\nparameter y\ny := {formula}"), tmp_path)
    assert run(model, [0, 1])["y"][-1] == value


def test_a_function_sees_its_arguments_and_not_the_ids_of_the_same_name(tmp_path):
    text = """
        function f(x, y) = x - 2*y
        function g(y, x) = f(y, x) + f(x, 1)
        parameter x = 5
        parameter y = 7
        parameter z
        z := g(x, y)
    """
    assert run(load(sbml(text), tmp_path), [0, 1])["z"][0] == (5 - 14) + (7 - 2)


def test_a_run_stops_where_a_piecewise_has_no_value(tmp_path):
    model = load(sbml("parameter x = 0\nx' = piecewise(1, time < 2)"), tmp_path)
    assert run(model, [0, 1.5])["x"][-1] == pytest.approx(1.5)
    with pytest.raises(ss.RunError, match="undefined"):
        run(model, [0, 3])


def test_a_long_count_of_conditions_can_stand_in_a_condition(tmp_path):
    count = " + ".join(f"piecewise(1, time > {k}, 0)" for k in range(1, 40))
    text = f"parameter n\nn := {count}\nparameter x = 0\nx' = piecewise(1, time - n < 0.25, 0)"
    assert run(load(sbml(text), tmp_path), [0, 10])["x"][-1] == pytest.approx(2.5)


def test_a_sum_of_many_terms_is_not_deep(tmp_path):
    text = sbml("parameter x = 0\nx' = time").replace("<csymbol", "<apply><plus/>" + "<cn>1</cn>" * 2000 + "<csymbol")
    model = load(text.replace("</csymbol>", "</csymbol></apply>"), tmp_path)
    assert model.odes["x"] == ss.t + 2000


@pytest.mark.parametrize(
    ("numeral", "value"),
    [
        ('<cn type="rational">1<sep/>3</cn>', 1 / 3),
        ('<cn type="e-notation">1.1<sep/>-7</cn>', 1.1e-7),
        ("<cn>3.141592653589793</cn>", math.pi),
        ('<cn type="integer">-4</cn>', -4),
    ],
)
def test_numbers_keep_every_digit(numeral, value, tmp_path):
    text = sbml("parameter x = 0\nx' = 9").replace('<cn type="integer"> 9 </cn>', numeral)
    assert float(load(text, tmp_path).odes["x"]) == value
