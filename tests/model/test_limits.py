"""What is within the stated limits must load, run and export."""

import math

import pytest
import sympy

import symseir as ss


def decay(rate, **parameters):
    return ss.Model(flows=[f"S -> : S*({rate})"], compartments={"S": 1}, parameters=parameters, time={"end": 1})


def remaining(model):
    return ss.simulate(model, times=[1], backend="python")["S"][0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(1 - 1/25550)**1000", (1 - 1 / 25550) ** 1000),
        ("(1 - 1/25550)**500*(1 - 1/25551)**500", (1 - 1 / 25550) ** 500 * (1 - 1 / 25551) ** 500),
        ("(1 - (1 - 1e-30)**100)*1e28", 1),
        ("0." + "3" * 4900, 1 / 3),
        ("1.5e308/1e308", 1.5),
    ],
    ids=["power", "product", "cancellation", "long decimal", "largest double"],
)
def test_long_numbers_run_and_export(text, value):
    model = decay(f"k + {text}", k=text)
    assert remaining(model) == pytest.approx(math.exp(-2 * value), rel=1e-5)
    assert "flows" in ss.export(model, "toml")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("0." + "3" * 5100, "more than 5000 digits"), ("1e-5**900", "outside the range"), ("2e308", "outside the range")],
    ids=["long", "small", "large"],
)
def test_numbers_past_the_limits_are_refused_for_the_true_reason(text, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        decay(text)


@pytest.mark.parametrize("level", ["tanh(k*{})", "exp(k*{})", "min(1, 2*{})"])
def test_deep_nesting_loads(level):
    def nested(text):
        for _ in range(30):
            text = level.format(text)
        return text

    model = decay(nested("S"), k=0.25, deep=nested("0.5"))
    expected = eval(nested("0.5"), vars(math) | {"k": 0.25})
    assert float(model.values["deep"]) == pytest.approx(expected)


def test_deeply_nested_tanh_runs():
    text = "tanh(k*" * 20 + "1" + ")" * 20
    assert remaining(decay(text, k=1)) == pytest.approx(math.exp(-eval(text, vars(math) | {"k": 1})))


def test_a_constant_of_nested_tanh_has_no_limit_of_its_own():
    text = "tanh(" * 45 + "1" + ")" * 45
    assert float(decay("k", k=text).values["k"]) == pytest.approx(eval(text, vars(math).copy()))


@pytest.mark.parametrize("level", ["tanh({})", "tanh(sin({}))", "tanh(({})**2 + 1)", "sinh(1/(2 + {}))"])
def test_nested_hyperbolic_functions_of_a_name_load_run_and_export(level):
    text = "k"
    for _ in range(15):
        text = level.format(text)
    model = decay(text, k=1)
    assert remaining(model) == pytest.approx(math.exp(-eval(text, vars(math) | {"k": 1})))
    assert ss.export(model, "toml").count("h(") == ss.export(model, "sbml").count("h />") == 15


def test_r0_of_a_rate_with_nested_hyperbolic_functions():
    recovery = "tanh(tanh(tanh(tanh(tanh(1 + S/1000)))))"
    model = ss.Model(compartments={"S": 990, "I": 10, "R": 0}, flows=["S -> I : 3*S*I/1000", f"I -> R : {recovery}*I"])
    assert ss.r0(model).value == pytest.approx(3 / eval(recovery, vars(math) | {"S": 1000}))


def test_a_comparison_of_too_many_comparisons_is_refused():
    days = " or ".join(f"t == {day}" for day in range(401))
    with pytest.raises(ss.InputError, match="limit of 400 other comparisons"):
        decay(f"(k if {days} else 1) > S", k=2)


def test_sympy_is_left_as_it_was():
    decay("tanh(S)")
    assert sympy.tanh(sympy.tanh(sympy.tanh(sympy.Symbol("x", real=True)))).is_real
