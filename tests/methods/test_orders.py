from dataclasses import replace
from fractions import Fraction

import pytest
from models import METHODS as ORDERS

from symseir.methods.catalogue import METHODS
from symseir.methods.order import trees
from symseir.methods.tableau import Tableau


def test_rooted_trees_are_counted_as_cayley_did():
    assert [len(trees(n)) for n in range(1, 8)] == [1, 1, 2, 4, 9, 20, 48]


@pytest.mark.parametrize(("name", "order"), ORDERS.items())
def test_each_table_has_exactly_its_order(name, order):
    assert METHODS[name].order == order


def test_fehlbergs_second_weights_have_order_four():
    assert METHODS["rkf45"].embedded_order == 4


def test_adams_coefficients_are_the_published_ones():
    assert [24 * w for w in METHODS["abm"].predictor] == [55, -59, 37, -9]
    assert [24 * w for w in METHODS["abm"].corrector] == [9, 19, -5, 1]


@pytest.mark.parametrize(("weights", "newest"), [("predictor", 0), ("corrector", 1)])
def test_adams_formulas_integrate_cubics_exactly_and_quartics_not(weights, newest):
    row = getattr(METHODS["abm"], weights)
    exact = [sum(w * (newest - i) ** p for i, w in enumerate(row)) == Fraction(1, p + 1) for p in range(5)]
    assert exact == [True, True, True, True, False]


def test_a_misprint_lowers_the_proved_order_or_fails_the_check():
    assert replace(METHODS["rk4"], weights=tuple(map(Fraction, ("1/6", "1/6", "1/2", "1/6")))).order == 2
    with pytest.raises(ValueError, match="stage 2"):
        Tableau.read("bad", "", ["0 |", "1/2 | 1"], "1/2 1/2").check()


@pytest.mark.parametrize(("name", "limit"), [("euler", 2), ("heun", 2), ("rk4", 2.785), ("abm", 1.285)])
def test_real_stability_limits_are_the_textbook_ones(name, limit):
    assert METHODS[name].amplification(-limit + 0.002) < 1 < METHODS[name].amplification(-limit - 0.002)
