import sys
from types import SimpleNamespace

import numpy as np
import pytest
from models import METHODS, by_age, sir

import symseir as ss
from symseir.codegen.runtime import numba_loader
from symseir.codegen.targets import render as rendering
from symseir.simulation import backend as choosing
from symseir.simulation.solvers import prepare, solvers_of

EVENTFUL = sir(
    "beta*w*(1 + 0.2*cos(2*pi*t/7))*S*I/N",
    parameters={"w": {"times": [0, 20, 60], "values": [1, 0.8, 1], "interpolation": "linear"}},
    events=[{"when": "I > 100", "set": {"beta": "beta/2"}}, {"at": 10.03, "move": "S -> R : 0.1*S"}],
    outputs=["N"],
)


@pytest.fixture
def numba():
    return pytest.importorskip("numba")


@pytest.fixture
def renderings(monkeypatch):
    """Grows by one for each module that is generated."""
    made, render = [], rendering.render
    monkeypatch.setattr(rendering, "render", lambda *given, **named: made.append(1) or render(*given, **named))
    return made


def both(model, **options):
    return [ss.simulate(model, backend=backend, **options) for backend in ("python", "numba")]


@pytest.mark.parametrize("method", METHODS)
def test_compiled_solvers_pass_verification_and_agree_with_plain_ones(numba, method):
    model = EVENTFUL if method == "rkf45" else sir()
    assert ss.verify(model, method, backend="numba").passed
    plain, compiled = both(model, method=method, times=np.array([0, 10.03, 33.3, 60]))
    assert compiled.values == pytest.approx(plain.values, rel=1e-9)
    assert compiled.steps == plain.steps
    assert compiled.parameter("beta") == pytest.approx(plain.parameter("beta"))


def test_the_back_ends_agree_on_a_model_with_loops_over_groups(numba):
    model = by_age(14, events=[{"when": "sum(I[a] for a in age) > 500", "set": {"C[a,b]": "C[a,b]/2"}}])
    plain, compiled = both(model, method="heun", every=7)
    assert compiled.values == pytest.approx(plain.values, rel=1e-9)
    assert compiled.parameter("C[1,1]")[-1] < compiled.parameter("C[1,1]")[0]


@pytest.mark.parametrize("times", [[3.0, 2.0], [1.0, np.nan], [-1.0, 5.0], [], [[1.0]]])
def test_the_compiled_check_of_times_refuses_what_the_plain_one_does(numba, times):
    for backend in ("python", "numba"):
        with pytest.raises(ss.InputError, match="times"):
            ss.simulate(sir(), method="rk4", end=10, times=np.array(times), backend=backend)


def test_a_compiled_run_does_not_hide_a_nan(numba):
    with pytest.raises(ss.RunError, match="undefined at t = 0"):
        ss.simulate(sir(), method="rk4", initial={"S": 0, "I": 0}, backend="numba")


def test_other_values_neither_generate_nor_compile(numba, renderings):
    from numba.core.event import install_recorder

    first = ss.simulate(sir(), method="rk4", backend="numba")
    solvers_of(sir()).chosen("rk4")
    renderings.clear()
    with install_recorder("numba:compile") as compilations:
        runs = [
            ss.simulate(sir().with_values(beta=0.3, I=5), method="rk4", backend="numba"),
            ss.simulate(sir(), parameters={"beta": 0.3, "I": 5}, method="rk4", backend="numba"),
            ss.simulate(sir(), parameters={"beta": "3/10"}, initial={"I": 5}, method="rk4", backend="numba"),
        ]
        assert not renderings
        formula = ss.simulate(sir().with_values(beta="3*gamma", I=5), method="rk4", backend="numba")
    assert not compilations.buffer
    for run in (*runs[1:], formula):
        assert run.values == pytest.approx(runs[0].values, rel=1e-12)
    assert runs[0]["R"][-1] < first["R"][-1]
    assert ss.simulate(sir(), method="rk4", backend="numba").values.tolist() == first.values.tolist()


def test_a_number_replaces_a_formula_without_new_code(renderings):
    model = sir(parameters={"beta": "ratio*gamma", "ratio": 4}, compartments={"S": "1000 - I", "I": 10, "R": 0})
    ss.simulate(model)
    renderings.clear()
    run = ss.simulate(model.with_values(beta=0.3, I=20), parameters={"gamma": 0.2})
    assert (run.parameter("beta")[0], run["S"][0]) == (0.3, 980)
    assert ss.simulate(model.with_values(ratio=2)).parameter("beta")[0] == 0.2
    assert not renderings


def test_models_that_differ_in_anything_but_values_do_not_share_code():
    models = [
        sir(),
        sir("beta*S*I/N/3"),
        sir(time={"end": 61, "step": 0.25}),
        sir(events=[{"at": 5, "set": {"I": 1}}]),
        sir(events=[{"at": 6, "set": {"I": 1}}]),
        sir("w*beta*S*I/N", parameters={"w": {"times": [0], "values": [2]}}),
        sir("w*beta*S*I/N", parameters={"w": {"times": [0], "values": [3]}}),
        sir(parameters={"beta": "2*gamma"}),
        sir(parameters={"beta": "3*gamma"}),
    ]
    assert len({ss.simulate(model)["R"][-1] for model in models}) == len(models)


def test_a_repeated_run_does_no_sympy_work():
    model, files = sir(), set()
    ss.simulate(model)
    sys.setprofile(lambda frame, *_: files.add(frame.f_code.co_filename))
    try:
        ss.simulate(model, parameters={"beta": 0.3})
    finally:
        sys.setprofile(None)
    assert files
    assert not [name for name in files if "sympy" in name or "jinja" in name]


def test_the_default_compiles_only_for_work_that_repays_it(numba, monkeypatch):
    chosen = []
    run = SimpleNamespace(method="rk4")
    monkeypatch.setattr(choosing, "run_vetted", lambda solvers, _: chosen.append(solvers) or run)
    model = sir(description="never compiled")
    ss.simulate(model, method="rk4")
    ss.simulate(model, method="rk4", step=1e-5, every=1)
    choosing.spend(prepare(model), "rk4", "solver", 100.0)
    ss.simulate(model, method="rk4")
    monkeypatch.setattr(choosing, "has_numba", lambda: False)
    ss.simulate(model, method="rk4", step=1e-5, every=1)
    assert [solvers is prepare(model).numba for solvers in chosen] == [False, True, True, False]


def test_a_run_long_enough_for_a_thread_returns_its_result_and_its_error(numba, monkeypatch):
    monkeypatch.setattr(choosing, "_LONG", 0.0)
    plain, compiled = both(sir(), method="rk4")
    assert compiled.values == pytest.approx(plain.values)
    with pytest.raises(ss.InputError, match="unknown parameter"):
        ss.simulate(sir(), method="rk4", parameters={"bta": 1}, backend="numba")


def test_without_numba_only_asking_for_it_is_an_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(choosing, "has_numba", numba_loader.has_numba.__wrapped__)
    model = sir(description="without Numba")
    with pytest.raises(ss.InputError, match="pip install numba"):
        ss.simulate(model, backend="numba")
    assert not choosing.repays_compiling(prepare(model), "rk4", "solver", 1e9)
    with pytest.raises(ss.InputError, match="unknown backend"):
        ss.simulate(model, backend="gpu")


def test_stiffness_is_noticed_in_a_compartment_far_smaller_than_the_others_round_off():
    flows = ["S -> E : 0.6*S*I/10000", "E -> I : E/2", "I -> R : 1e10*I", "R -> S : R/365", "S -> : S/29200"]
    model = ss.Model("fleeting", flows, compartments={"S": 9990, "E": 0, "I": 10, "R": 0})
    with pytest.warns(ss.SymseirWarning, match="stiff"):
        assert ss.simulate(model, end=12).steps < 2000


def test_a_short_max_step_is_not_taken_for_stiffness():
    assert ss.simulate(sir(), max_step=0.002, every=60, backend="python").method == "rkf45"


def test_parameters_without_names_are_refused():
    with pytest.raises(ss.InputError, match="must map names to values"):
        ss.simulate(sir(), parameters=[0.3, 0.1])


def test_an_undefined_output_is_nan_in_its_own_cell():
    model = sir(definitions={"ratio": "I/R", "logged": "log(R)"}, outputs=["ratio", "logged", "N"])
    with pytest.warns(ss.SymseirWarning, match="(ratio|logged) is undefined at t = 0"):
        run = ss.simulate(model, times=[0, 1])
    assert np.isnan(run.values).tolist() == [[False] * 3 + [True, True, False], [False] * 6]
