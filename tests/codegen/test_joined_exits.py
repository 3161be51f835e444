"""The exits from a compartment share one constant, except where its rounding would add up."""

import pytest

import symseir as ss


def test_a_death_and_a_transfer_are_one_term():
    source = ss.generate(ss.load("jiao"), "euler")
    assert "c2 = mu + delta" in source and "dE = S_to_E - c2*E" in source and "dI = delta*E - c3*I" in source


def test_a_counter_still_counts_only_its_own_flow():
    flows = ["E -> I : delta*E", "E -> : mu*E"]
    model = ss.Model(
        "exits", flows=flows, compartments={"E": 8, "I": 0}, parameters={"delta": 3, "mu": 1}, counters={"n": "E -> I"}
    )
    module = ss.generate(model, "euler").load()
    assert module.rhs(0, [8, 0, 0]) == [-32, 24, 24]
    assert module.jacobian(0, [8, 0, 0]) == [[-4, 0, 0], [3, 0, 0], [3, 0, 0]]


@pytest.mark.parametrize(
    "back",
    [["B -> A : k*B"], ["B -> : k*B", "-> A : k*B"], [{"changes": {"B": -1, "V": 1, "A": 1}, "rate": "k*B"}]],
    ids=["flow", "death and birth", "reaction"],
)
def test_a_slow_death_keeps_its_digits_beside_a_fast_exchange(back):
    flows = ["A -> B : k*A", *back, "A -> : mu*A", "V -> : V"]
    model = ss.Model("exchange", flows, compartments=dict.fromkeys("ABV", 1), parameters={"k": 1e12, "mu": 1e-3})
    assert sum(ss.generate(model, "euler").load().rhs(0, [1, 1, 1])[:2]) == pytest.approx(-1e-3, rel=1e-14)
