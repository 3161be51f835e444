"""What is within the stated limits must load, run and export."""

import math

import pytest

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


@pytest.mark.parametrize("level", ["tanh({})", "sinh({}/2)", "min(1, 2*{})"])
def test_deep_nesting_loads(level):
    def nested(text):
        for _ in range(30):
            text = level.format(text)
        return text

    model = decay(nested("S"), k=nested("0.5"))
    expected = eval(nested("0.5"), vars(math).copy())
    assert float(model.values["k"]) == pytest.approx(expected)


def test_deeply_nested_tanh_runs():
    model = decay("tanh(" * 20 + "k" + ")" * 20, k=1)
    assert remaining(model) == pytest.approx(math.exp(-eval("tanh(" * 20 + "1" + ")" * 20, vars(math).copy())))
