"""The figures of the five papers. docs/papers.md has the sources and the misprints."""

import csv
from pathlib import Path

import numpy as np
import pytest
import sympy

import symseir as ss


def same_formula(got, text, model):
    return sympy.simplify(got - model.expand(text)) == 0


@pytest.mark.parametrize(
    ("method", "errors"),
    [
        ("euler", [1.28e-2, 1.03e-2, 1.13e-2, 2.30e-2]),
        ("heun", [2.74e-4, 1.69e-4, 2.15e-4, 2.65e-4]),
        ("rk4", [6.64e-8, 4.13e-8, 1.22e-7, 3.79e-8]),
    ],
)
def test_meningitis_mean_errors_to_the_printed_digits(method, errors):
    found = ss.compare(ss.load("meningitis"), [method]).trials[method].error
    assert [float(f"{error:.2e}") for error in found.values()] == errors


def test_meningitis_r0_allows_for_vaccination():
    model = ss.load("meningitis")
    assert same_formula(ss.r0(model).formula, "beta*sigma*mu/((mu + sigma)*(mu + gamma)*(mu + nu))", model)
    assert ss.r0(model).value == pytest.approx(0.438996, abs=5e-7)
    assert ss.equilibria(model).disease_free.state["S"] == pytest.approx(0.12 * 15 / 0.62)


def test_covid_starting_values():
    printed = [[4330.8661, 1.11652, 0.01734], [4330.7167, 1.24662, 0.0367], [4330.5498, 1.39186, 0.05831]]
    difference = np.abs(ss.simulate(ss.load("covid_sir"), method="abm").values[1:4] - printed)
    assert (difference < [5e-5, 5e-6, 5e-6]).all()


def test_covid_difference_of_two_methods_and_r0():
    model = ss.load("covid_sir")
    gaps = ss.compare(model, ["rk4", "abm"]).differences["rk4", "abm"]
    assert list(gaps.values()) == pytest.approx([0.00118, 0.00147, 0.00117], abs=5e-6)
    assert ss.r0(model).value == pytest.approx(7.72258, abs=5e-6)


def test_jiao_r0_and_equilibria():
    endemic, isolated = ss.load("jiao"), ss.load("jiao").with_values(theta1=0.9)
    formula = "Lambda*beta*(1 - theta1)*(delta + theta2*(gamma + sigma + mu))/(mu*(gamma + sigma + mu)*(delta + mu))"
    assert same_formula(ss.r0(endemic).formula, formula, endemic)
    assert [ss.r0(isolated).value, ss.r0(endemic).value] == pytest.approx([0.5873, 1.7619], abs=5e-5)
    below = ss.equilibria(isolated)
    assert list(below.disease_free.state.values()) == pytest.approx([10 / 0.3, 0, 0, 0])
    assert below.disease_free.stable
    assert not below.endemic
    (point,) = ss.equilibria(endemic).endemic
    assert list(point.state.values()) == pytest.approx([18.9189, 7.2072, 3.0888, 2.6770], abs=5e-5)
    assert point.stable


@pytest.mark.parametrize("theta1", [0.9, 0.7])
def test_jiao_error_tables(theta1):
    result = ss.convergence(ss.load("jiao").with_values(theta1=theta1), "rkf45")
    with Path(__file__).with_name("jiao_errors.csv").open() as file:
        printed = [row for row in csv.DictReader(file) if float(row["theta1"]) == theta1]
    assert len(printed) == 24
    for row in printed:
        name, i = row["compartment"], result.steps.index(float(row["step"]))
        share = 0.02 if result.steps[i] == 0.025 else 0.002  # at 0.025 the paper's own reference shows
        assert result.absolute[name][i] == pytest.approx(float(row["mean_absolute_error"]), rel=share, abs=0)
        assert result.relative[name][i] == pytest.approx(float(row["mean_relative_error"]), rel=share, abs=0)
        if i:
            assert result.absolute_orders[name][i] == pytest.approx(float(row["order_absolute"]), abs=2 * share)
            assert result.relative_orders[name][i] == pytest.approx(float(row["order_relative"]), abs=2 * share)


def test_rubella_adaptive_run_matches_ten_thousand_steps_in_few():
    model = ss.load("rubella")
    fixed, adaptive = (
        ss.simulate(model, method="rk4"),
        ss.simulate(model, method="rkf45", first_step=0.001, every=0.001),
    )
    assert (fixed.steps, adaptive.steps < 100) == (10_000, True)
    assert np.abs(adaptive.values - fixed.values).max() < 5e-5
    assert same_formula(
        ss.r0(model).formula, "beta*theta*N*(mu*(1 - sigma) + delta)/(mu*(mu + delta)*(alpha + mu))", model
    )


def test_dengue_steps_and_final_states():
    model = ss.load("dengue")
    predictor = [0.9472199071, 0.05147612271, 0.0005370885722, 0.00923622975, 0.0558096]
    assert ss.simulate(model, method="euler").values[1] == pytest.approx(predictor, rel=1e-8)
    heun = ss.simulate(model, method="heun").values
    assert heun[1] == pytest.approx(
        [0.9485553840, 0.04799776450, 0.002688266717, 0.00926087578, 0.05578387088], rel=1e-8
    )
    assert heun[-1] == pytest.approx([0.00046361525, 0.0012105002, 0.00098831205, 0.0047524179, 0.20231750], rel=1e-5)
    second = ss.simulate(model, method="heun", initial={"x": 0.997758, "u": 0.000105, "y": 0.001011}).values[-1]
    assert second == pytest.approx([0.00046361562, 0.0012096010, 0.00098745855, 0.0047485500, 0.20222532], rel=1e-4)


def test_dengue_heun_barely_moves_with_the_step_where_euler_does():
    model = ss.load("dengue")

    def spread(method):
        finals = np.array([ss.simulate(model, method=method, step=step).values[-1] for step in (0.5, 0.1, 0.01)])
        return (np.ptp(finals, axis=0) / finals[-1]).max()

    assert spread("heun") < 0.01 < 0.1 < spread("euler")


def test_dengue_has_an_r0_only_without_outside_infection():
    model = ss.load("dengue")
    with pytest.raises(ss.RunError, match="disease-free"):
        ss.r0(model)
    assert len(ss.equilibria(model).endemic) == 1
    square = model.expand(
        "alpha*phi_h*gamma_v*delta_v/((mu_h + phi_h)*(mu_h + gamma_h + alpha_h)*(mu_v + delta_v)*mu_v)"
    )
    assert ss.r0(model.with_values(p=0)).value ** 2 == pytest.approx(float(square.subs(model.values)))
