"""Troughs, absent compartments and overflow."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symseir as ss

BACKENDS = pytest.mark.parametrize("backend", ["python", "native"])
TROUGH = ss.Model(
    "trough",
    ["S -> I : beta*S*I/N", "I -> R : gamma*I", "-> S : mu*N", "S -> : mu*S", "I -> : mu*I", "R -> : mu*R"],
    compartments={"S": 999999, "I": 1, "R": 0},
    parameters={"beta": 0.3, "gamma": 0.1, "mu": "1/(70*365)", "N": 1e6},
)
TWO_STRAINS = ss.Model(
    "two_strains",
    [
        *("-> S : 10", "S -> I1 : 0.4*S*I1/1000", "S -> I2 : 0.8*S*I2/1000", "I1 -> R : I1/10", "I2 -> R : I2/10"),
        *(f"{name} -> : {name}/100" for name in ("S", "I1", "I2", "R")),
        *("-> W : 1e4*(I1 + I2)", "W -> : 1e4*W"),
    ],
    compartments={"I2": 0, "S": 990, "I1": 10, "R": 0, "W": 0},
    time={"end": 1000},
)


def infectious_by_logarithm(end, beta=0.3):
    """The same model in S and log(I), which needs no care in a trough."""
    mu = 1 / (70 * 365)

    def rates(_, y):
        return mu * (1e6 - y[0]) - beta * y[0] * math.exp(y[1]) / 1e6, beta * y[0] / 1e6 - 0.1 - mu

    return math.exp(solve_ivp(rates, (0, end), [999999, 0], "DOP853", rtol=1e-12, atol=1e-12, max_step=50).y[1, -1])


@pytest.mark.parametrize(
    ("method", "backend"), [(None, "python"), (None, "native"), ("rodas", "native"), ("dop853", None), ("lsoda", None)]
)
def test_a_trough_keeps_its_relative_accuracy(method, backend):
    run = ss.simulate(TROUGH, end=13000, every=10, method=method, backend=backend)
    assert run["I"][-1] == pytest.approx(infectious_by_logarithm(13000), rel=1e-4, abs=0)
    assert 2e-116 < run["I"][-1] < 3e-116
    assert run["I"].min() > 0


def test_an_exported_module_and_a_sweep_keep_it_through_later_epidemics():
    expected = [infectious_by_logarithm(36500, beta) for beta in (0.3, 0.25)]
    assert ss.generate(TROUGH).load().solve(36500)[1][-1][1] == pytest.approx(expected[0], rel=1e-3, abs=0)
    assert ss.sweep(TROUGH, {"beta": [0.3, 0.25]}, end=36500).final("I") == pytest.approx(expected, rel=1e-3, abs=0)


@BACKENDS
def test_the_trough_may_be_as_deep_as_a_double_holds_and_a_deeper_one_gives_a_warning(backend):
    model = ss.Model("v", ["-> I : t*I", "I -> : k*I"], compartments={"I": 1}, parameters={"k": 37})  # to 5e-298
    assert ss.simulate(model, end=74, backend=backend)["I"][-1] == pytest.approx(1, rel=1e-3)
    with pytest.warns(ss.SymseirWarning, match="I fell below the smallest number"):
        assert ss.simulate(model, times=[80], parameters={"k": 40}, backend=backend)["I"][-1] > 0


@BACKENDS
@pytest.mark.parametrize("force", ["1 - exp(-I)", "(k - k*exp(-I/k))", "log(1 + I)", "(1 - (1 - I/k)**k)"])
def test_a_rate_that_is_a_difference_of_nearly_equal_numbers_keeps_the_trough(force, backend):
    flows = [f"-> I : t*({force})", "I -> : 12*I"]  # I falls by exp(-72), and returns
    model = ss.Model("dose", flows, compartments={"I": 1e-9}, parameters={"k": 7.5})
    assert ss.simulate(model, end=24, backend=backend)["I"][-1] == pytest.approx(1e-9, rel=1e-4, abs=0)


@BACKENDS
def test_warnings_come_from_the_steps_whichever_rows_were_asked_for(backend):
    dips = ss.Model("dips", ["-> X : k*(t - 2)"], compartments={"X": 1}, parameters={"k": 1})  # -1 at t = 2
    for model, options, warning in (
        (dips, {"times": [4], "max_step": 0.1}, "is negative"),
        (
            ss.Model("v", ["-> X : k*(t - 8)*X"], compartments={"X": 1}, parameters={"k": 1}),
            {"times": [16], "atol": 1e-10},
            "grew again",
        ),
    ):
        with pytest.warns(ss.SymseirWarning, match=warning):
            ss.simulate(model, backend=backend, **options)
        with pytest.warns(ss.SymseirWarning, match=f"1 of 2 runs.*{warning}"):
            ss.sweep(model, {"k": [0.01, 1]}, backend=backend, **options)


@pytest.mark.filterwarnings("ignore:the model is stiff")
@pytest.mark.parametrize(
    ("method", "backend"), [(None, "python"), (None, "native"), ("lsoda", None), ("radau", None), ("bdf", None)]
)
def test_a_strain_that_is_absent_stays_exactly_zero(method, backend):
    run = ss.simulate(TWO_STRAINS, method=method, backend=backend, every=100)
    assert not run["I2"].any()
    assert run["I1"][-1] == pytest.approx(65.90909, rel=1e-6)


@BACKENDS
def test_a_long_chain_that_starts_empty_is_never_negative_and_takes_few_steps(backend):
    flows = ["E[k] -> E[k+1] : 5*E[k]", "-> H : E[last]**1.5"]
    model = ss.Model("chain", flows, groups={"stage": 60}, compartments={"E[stage]": [1] + [0] * 59, "H": 0})
    run = ss.simulate(model, end=8, every=0.01, backend=backend)
    assert run.values.min() == 0
    assert run["E[41]"][-1] == pytest.approx(math.exp(-40) * 40**40 / math.factorial(40), rel=1e-7)
    assert run.steps < 2500


@BACKENDS
def test_round_off_in_a_rate_does_not_hold_the_steps_back(backend):
    flows = [
        "H -> I : H*V",
        "I -> H : 2*I",
        "V -> : 3*V",
        "-> M : 1 - H - I + V",
        "M -> : 5*M",
        "-> F : 1e5*M",
        "F -> : 9*F",
    ]
    model = ss.Model("noisy", flows, compartments={"H": 0.9, "I": 0.1, "V": 1, "M": 0, "F": 0})
    run = ss.simulate(model, end=40, backend=backend)
    assert run["V"][-1] == pytest.approx(math.exp(-120), rel=1e-5, abs=0)
    assert run.steps + run.rejected < 5000


@pytest.mark.parametrize("method", ["rkf45", "rodas", "lsoda"])
@BACKENDS
@pytest.mark.parametrize(
    "switch", ["1/(1 + exp(2*(t - 30)))", "1/(1 + exp(2*(t - 30)))**3", "1/(1 + (t/30)**k)", "1/cosh(2*t)"]
)
def test_overflow_in_a_denominator_gives_zero(switch, backend, method):
    model = ss.Model("fading", [f"-> X : {switch}"], compartments={"X": 1}, parameters={"k": 400})
    early, late = ss.simulate(model, times=[100, 400], method=method, backend=backend, max_step=1)["X"]
    assert late == pytest.approx(early, rel=1e-12)
    assert ss.generate(model, "euler").load().rhs(400, [1]) == [0]


def test_a_steep_logistic_switch():
    flows = ["S -> I : (0.15 + 0.25/(1 + exp(2*(t - 30))))*S*I/1e6", "I -> R : I/10"]
    model = ss.Model("switch", flows, compartments={"S": 999990, "I": 10, "R": 0})
    for backend in ("python", "native"):
        assert ss.simulate(model, end=400, backend=backend)["R"][-1] == pytest.approx(641292.6, abs=0.1)


@pytest.mark.filterwarnings("ignore:the model is stiff")
@pytest.mark.parametrize("number", [711, 918, 998])
def test_published_models_with_tiny_and_absent_species_run_as_in_libroadrunner(shared, number):
    roadrunner = pytest.importorskip("roadrunner")
    path = shared / "cases" / "biomodels" / f"BIOMD0000000{number}.xml"
    run, other = ss.simulate(ss.load(path), times=[50, 100]), roadrunner.RoadRunner(str(path))
    other.integrator.relative_tolerance, other.integrator.absolute_tolerance = 1e-10, 1e-14
    other.timeCourseSelections = names = [name for name in other.model.getFloatingSpeciesIds() if name in run.names]
    expected = np.array(other.simulate(0, 100, 3))[1:]
    assert len(names) > 5
    assert np.column_stack([run[name] for name in names]) == pytest.approx(expected, rel=1e-4, abs=1e-9)
    assert number != 918 or not run["Myc"].any()
