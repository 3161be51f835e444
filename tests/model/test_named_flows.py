"""A counter keeps the flow that it names, however the equations could otherwise be split."""

import pytest

import symseir as ss

STAGES = {"E": "-s*E", "I": "p*s*E - d*I", "A": "q*s*E"}


def stages(counters):
    return ss.Model(
        "stages",
        equations=STAGES,
        compartments={"E": 100, "I": 0, "A": 0},
        parameters={"s": 1, "p": 0.3, "d": 1},
        definitions={"q": "1 - p"},
        counters=counters,
    )


@pytest.mark.parametrize(("label", "total"), [("-> I", 30), ("→ I", 30), ("E −>", 100), ("E -> I", 30)])
def test_a_counter_may_name_the_birth_and_the_death_or_the_move(label, total):
    assert ss.simulate(stages({"counted": label}), end=40)["counted"][-1] == pytest.approx(total)


def test_a_counter_of_deaths_does_not_hide_a_move_elsewhere():
    run = ss.simulate(stages({"deaths": "I ->", "onsets": "E -> I"}), end=40)
    assert (run["deaths"][-1], run["onsets"][-1]) == pytest.approx((30, 30))


@pytest.mark.parametrize("label", ["-> R", "I -> R"])
def test_a_counter_beside_a_pool_of_plain_numbers_opens(label):
    model = ss.Model(
        "pool",
        equations={"I": "0.001*I*(1000 - I - R) - g*I", "R": "g*I"},
        compartments={"I": 1, "R": 0},
        parameters={"g": 0.1},
        counters={"recovered": label},
    )
    run = ss.simulate(model, end=20)
    assert run["recovered"][-1] == pytest.approx(run["R"][-1])
