import subprocess
import sys

import numpy as np
import pytest
from models import METHODS, by_age, sir

import symseir as ss
from symseir.codegen.runtime import kernels
from symseir.simulation import solvers
from symseir.simulation.solvers import solvers_of

EVENTFUL = sir(
    "beta*w*(1 + 0.2*cos(2*pi*t/7))*S*I/N",
    parameters={"w": {"times": [0, 20, 60], "values": [1, 0.8, 1], "interpolation": "linear"}},
    events=[{"when": "I > 100", "set": {"beta": "beta/2"}}, {"at": 10.03, "move": "S -> R : 0.1*S"}],
    outputs=["N"],
)


@pytest.fixture
def renderings(monkeypatch):
    """Grows by one for each module that is generated."""
    made, render = [], solvers.solver_source
    monkeypatch.setattr(solvers, "solver_source", lambda *given, **named: made.append(1) or render(*given, **named))
    return made


def both(model, **options):
    return [ss.simulate(model, backend=backend, **options) for backend in ("python", "native")]


@pytest.mark.parametrize("method", [*METHODS, "rodas"])
def test_compiled_solvers_pass_verification_and_agree_with_plain_ones(method):
    model = EVENTFUL if method in ("rkf45", "rodas") else sir()
    assert ss.verify(model, method, backend="native").passed
    plain, compiled = both(model, method=method, times=np.array([0, 10.03, 33.3, 60]))
    assert compiled.values == pytest.approx(plain.values, rel=1e-9)
    assert compiled.steps == plain.steps
    assert compiled.parameter("beta") == pytest.approx(plain.parameter("beta"))


def test_the_back_ends_agree_on_a_model_with_loops_over_groups():
    model = by_age(14, events=[{"when": "sum(I[a] for a in age) > 500", "set": {"C[a,b]": "C[a,b]/2"}}])
    plain, compiled = both(model, method="heun", every=7)
    assert compiled.values == pytest.approx(plain.values, rel=1e-9)
    assert compiled.parameter("C[1,1]")[-1] < compiled.parameter("C[1,1]")[0]


@pytest.mark.parametrize("times", [[3.0, 2.0], [1.0, np.nan], [-1.0, 5.0], [], [[1.0]]])
def test_the_compiled_check_of_times_refuses_what_the_plain_one_does(times):
    for backend in ("python", "native"):
        with pytest.raises(ss.InputError, match="times"):
            ss.simulate(sir(), method="rk4", end=10, times=np.array(times), backend=backend)


def test_a_compiled_run_does_not_hide_a_nan():
    with pytest.raises(ss.RunError, match="undefined at t = 0"):
        ss.simulate(sir(), method="rk4", initial={"S": 0, "I": 0}, backend="native")


def test_other_values_neither_generate_nor_compile(renderings, monkeypatch):
    first = ss.simulate(sir(), method="rk4")
    renderings.clear()
    monkeypatch.setattr(kernels, "compile_kernel", None)
    runs = [
        ss.simulate(sir().with_values(beta=0.3, I=5), method="rk4"),
        ss.simulate(sir(), parameters={"beta": 0.3, "I": 5}, method="rk4"),
        ss.simulate(sir(), parameters={"beta": "3/10"}, initial={"I": 5}, method="rk4"),
    ]
    assert not renderings
    formula = ss.simulate(sir().with_values(beta="3*gamma", I=5), method="rk4")
    for run in (*runs[1:], formula):
        assert run.values == pytest.approx(runs[0].values, rel=1e-12)
    assert runs[0]["R"][-1] < first["R"][-1]
    assert ss.simulate(sir(), method="rk4", backend="native").values.tolist() == first.values.tolist()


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


def test_machine_code_is_the_default_and_numba_is_another_name_for_it():
    assert solvers_of(sir(), None).kernel is not None
    runs = [ss.simulate(sir(), backend=name).values.tolist() for name in (None, "native", "numba")]
    assert runs[0] == runs[1] == runs[2]
    with pytest.raises(ss.InputError, match="unknown backend"):
        ss.simulate(sir(), backend="gpu")


def test_without_llvmlite_everything_runs_and_only_asking_for_it_is_an_error(tmp_path):
    program = """
import sys
sys.modules["llvmlite"] = None
import symseir as ss
sir = ss.load("sir")
assert ss.sweep(sir, {"beta": [0.3]}).final("R")[0] == ss.simulate(sir, parameters={"beta": 0.3})["R"][-1]
ss.simulate(sir, backend="native")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "InputError: the native back end is not available" in done.stderr
    assert "pip install llvmlite" in done.stderr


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
