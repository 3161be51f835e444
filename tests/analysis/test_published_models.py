"""Models from the literature, analysed with no hints."""

from functools import cache

import numpy as np
import pytest
import sympy
from analysis.catalogue import KINDS, LITERATURE, PUBLISHED, Oracle, expected, model
from analysis.rewriting import REWRITINGS
from hypothesis import given, settings
from hypothesis import strategies as st

import symseir as ss
from symseir.analysis._analyze import analysis_of
from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric.evaluator import evaluate


@cache
def brief(declared):
    return analysis_of(AnalysisContext(declared, {"time_budget": 600}), brief=True)


def assert_same_formula(declared, formula, wanted):
    """Equal at other values too, and at most half as long again."""
    wanted = declared.expand(wanted)
    for draw in np.random.default_rng(0).uniform(0.95, 1, (3, len(declared.parameters))):
        point = {p.name: float(declared.values[p]) * u for p, u in zip(declared.parameters, draw, strict=True)}
        assert evaluate(formula, point) == pytest.approx(evaluate(wanted, point), rel=1e-9)
    assert sympy.count_ops(formula) <= 1.5 * sympy.count_ops(wanted)


@pytest.mark.parametrize("name", LITERATURE)
def test_the_literature_models_give_their_known_answers(name):
    found, want = brief(model(name)), expected(name)
    optional = set(want.get("infected_optional", ()))
    assert set(found.infected) - optional == set(want["infected"]) - optional
    key = "r0" if set(found.new_infections) == set(want["new_infections"]) else "r0_alternative"
    assert set(found.new_infections) == set(want[key.replace("r0", "new_infections")])
    assert found.r0.value == pytest.approx(want[f"{key}_value"], rel=1e-12)
    if key in want:
        assert_same_formula(model(name), found.r0.formula, want[key])
    else:
        assert found.r0.formula is None
        assert found.r0.matrix.shape == (3, 3)
    assert all(hypothesis.holds for hypothesis in found.r0.hypotheses)
    steady = found.equilibria
    assert steady.complete
    assert steady.disease_free.state == pytest.approx(want["disease_free"], rel=1e-12)
    assert steady.disease_free.stable is (found.r0.value < 1)
    others = want.get("other_disease_free", [])
    assert [point.state for point in steady.other_disease_free] == [pytest.approx(state) for state in others]
    assert len(steady.endemic) == len(want.get("endemic", ()))
    for state in want.get("endemic", ()):
        stable = state.pop("stable")
        assert [p.stable for p in steady.endemic if p.state == pytest.approx(state, rel=1e-9)] == [stable]


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_models_give_their_known_answers(name):
    declared, want = model(name), expected(name)
    found, optional = ss.r0(declared, time_budget=600), set(want.get("infected_optional", ()))
    assert set(found.infected) - optional == set(want["infected"]) - optional
    assert found.value == pytest.approx(want["r0_value"], rel=1e-9)
    if "r0" in want:
        point = {symbol.name: 0.99 * float(declared.values[symbol]) for symbol in declared.parameters}
        assert evaluate(found.formula, point) == pytest.approx(evaluate(declared.expand(want["r0"]), point), rel=1e-9)
    persists = want["r0_value"] < 1 and any(state["stable"] for state in want.get("endemic", ()))
    assert ["stable endemic" in text for text in found.cautions] == (
        [False] if name == "zika_wolbachia" else [True] * persists
    )
    steady = ss.equilibria(declared, time_budget=0)
    assert steady.disease_free.state == pytest.approx(want["disease_free"], rel=1e-9)
    assert len(steady.endemic) == len(want.get("endemic", ()))
    for state in want.get("endemic", ()):
        stable = state.pop("stable")
        assert [p.stable for p in steady.endemic if p.state == pytest.approx(state, rel=1e-6)] == [stable]


@pytest.mark.parametrize("name", KINDS)
def test_further_kinds_of_model_agree_with_a_second_route(name):
    declared, want = model(name), expected(name)
    found = brief(declared)
    assert set(found.infected) == set(want["infected"].split())
    assert set(found.new_infections) == set(want["new"])
    if "r0" in want:
        assert_same_formula(declared, found.r0.formula, want["r0"])
    assert (found.r0.formula is not None) == ("r0" in want or "closed_form" in want)
    steady = found.equilibria
    assert steady.complete == want.get("complete", True)
    stabilities = sorted(point.stable for point in steady.endemic)
    assert stabilities == [False] * want.get("unstable", 0) + [True] * want.get("stable", 0)

    names = [symbol.name for symbol in declared.compartments if symbol.name not in steady.left_out]
    oracle = Oracle(declared, names)
    rows = [names.index(name) for name in found.infected]
    invading = np.array(oracle.jacobian([steady.disease_free[n] for n in names]), float)[np.ix_(rows, rows)]
    F = np.array(found.r0.F.subs(list(found.r0.where.items())[::-1]).xreplace(dict(declared.values)), float)
    assert found.r0.value == pytest.approx(np.abs(np.linalg.eigvals(F @ np.linalg.inv(F - invading))).max())
    states = [np.array([point[name] for name in names]) for point in steady.endemic]
    for point, state in zip(steady.endemic, states, strict=True):
        sizes = np.abs(np.array(oracle.jacobian(state), float)) @ state
        assert (np.abs(oracle.change(state)) <= 1e-10 * sizes).all()
        assert point.eigenvalues[0].real == pytest.approx(oracle.leading_eigenvalue(state), rel=1e-5)
    for root in oracle.roots(12):
        if root[rows].sum() > 1e-7 * root.max():
            assert any(np.allclose(root, state, rtol=1e-4) for state in states)


@settings(max_examples=20)
@given(st.sampled_from([*LITERATURE, *KINDS]), st.sampled_from(REWRITINGS), st.randoms(use_true_random=False))
def test_a_model_written_another_way_gives_the_same_answers(name, rewriting, random):
    other, renamed = rewriting(model(name), random)
    # With no time for algebra, the second analysis searches, and so checks the first one's proof as well.
    mine, theirs = brief(model(name)), analysis_of(AnalysisContext(other, {"time_budget": 0}), brief=True)
    assert set(theirs.infected) == {renamed.get(name, name) for name in mine.infected}
    assert theirs.r0.value == pytest.approx(mine.r0.value, rel=1e-10)
    pairs = [(mine.equilibria.disease_free, theirs.equilibria.disease_free)]
    for before, after in [*pairs, *zip(mine.equilibria.endemic, theirs.equilibria.endemic, strict=True)]:
        assert after.state == pytest.approx({renamed.get(k, k): v for k, v in before.state.items()}, rel=1e-7)
        assert after.stable == before.stable


@pytest.mark.parametrize("name", [name for name in KINDS if "direction" in KINDS[name]["expect"]])
def test_the_direction_of_the_bifurcation_is_the_known_one(name):
    found = ss.bifurcation(model(name))
    assert (found.parameter, found.direction) == ("beta", expected(name)["direction"])
