"""A rewriting that keeps the dynamics near the disease-free state keeps the infected set and R0."""

import random

import pytest
from analysis.catalogue import FILES, KINDS, expected, model
from analysis.rewriting import NEAR_THE_DISEASE_FREE_STATE, without_values

import symseir as ss
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.problem import Problem

NAMES = [*KINDS, *FILES]


def infected_and_r0(declared):
    numeric = Problem(declared, {}).numeric
    return [
        x for x, ill in zip(declared.compartments, numeric.infection.infected, strict=True) if ill
    ], numeric.linear.radius


@pytest.mark.parametrize("rewriting", NEAR_THE_DISEASE_FREE_STATE, ids=lambda rewriting: rewriting.__name__)
def test_the_infected_and_r0_stay_the_same(rewriting):
    if "sbml" in rewriting.__name__:
        pytest.importorskip("libsbml")
    generator = random.Random(rewriting.__name__)
    for name in generator.sample(NAMES, 8):
        infected, value = infected_and_r0(model(name))
        assert infected_and_r0(rewriting(model(name), generator)) == (infected, pytest.approx(value, rel=1e-8)), name


# Without values, every population that can live is taken to be present. This model's values starve its predator.
WITH_FORMULAS = [name for name in NAMES if "r0" in expected(name) and name != "antwi_fear_ecoepidemic"]


@pytest.mark.parametrize("name", [*random.Random(0).sample(WITH_FORMULAS, 6), "allee_host", "west_nile_larvae"])
def test_a_model_without_values_has_the_same_infected_state_and_formula(name):
    declared = model(name)
    want, found = ss.r0(declared, time_budget=600), ss.r0(without_values(declared), time_budget=600)
    point = {symbol.name: float(value) for symbol, value in declared.values.items()}
    assert (found.infected, found.new_infections, found.value) == (want.infected, want.new_infections, None)
    assert [x for x, value in found.disease_free.items() if value] == [x for x, v in want.disease_free.items() if v]
    assert evaluate(found.formula, point) == pytest.approx(want.value, rel=1e-9)
