"""The emitted sweeps reach the optimiser's cost."""

import subprocess

import pytest

import symseir as ss
from symseir.verification.programs import PROGRAMS

OCTAVE = PROGRAMS["matlab"].path


def cost_in_octave(result, folder, steps, call="[t, u, y, cost] = my_sweep({}); printf('%.12g', cost)"):
    if OCTAVE is None:
        pytest.skip("GNU Octave is not installed")
    result.script("matlab").write(folder / "my_sweep.m")
    command = [OCTAVE, "--norc", "--quiet", "--eval", call.format(steps)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200, check=False)
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    return float(done.stdout.removeprefix("cost = "))


def test_the_matlab_script_reaches_the_cost_of_the_vaccination_problem(vaccination, tmp_path):
    assert cost_in_octave(vaccination, tmp_path, 200, "my_sweep({})") == pytest.approx(vaccination.cost, rel=1e-5)


def test_the_matlab_script_does_what_the_python_script_does(awkward, tmp_path):
    assert cost_in_octave(awkward, tmp_path, 30) == pytest.approx(awkward.script().load().solve(30)[-1], rel=1e-6)


def test_the_python_script_reaches_the_cost_of_the_vaccination_problem(vaccination):
    assert vaccination.script().load().solve()[-1] == pytest.approx(vaccination.cost, rel=1e-6)


@pytest.fixture(scope="module")
def awkward():
    """A bang-bang control, a control with a root in its formula, a terminal cost, and names that the scripts use."""
    model = ss.Model(
        'a "name" %\nend',
        ["state -> end : β*(1 - u)*state*end/mix", "end -> p : solve*end", "state -> p : control*state"],
        compartments={"state": 0.99, "end": 0.01, "p": 0},
        parameters={"β": 0.5, "solve": 0.2, "u": 0, "control": 0},
        definitions={"mix": "state + end + p"},
    )
    cost = "end + u**3 + 0.3*control + max(end - 0.03, 0)**2"
    return ss.control(model, {"u": (0, 0.5), "control": (0, 0.05)}, cost, terminal="5*end", end=40, starts=1)


def test_the_python_script_handles_other_costs_and_names(awkward):
    assert awkward.script().load().solve(steps=300)[-1] == pytest.approx(awkward.cost, rel=1e-4)


def test_what_the_textbook_sweep_cannot_do_is_refused(sir):
    model = sir(events=[{"at": 9, "set": {"beta": 0.4}, "name": "holidays"}])
    with pytest.raises(ss.InputError, match="holidays, the control u, which has no formula"):
        ss.control(model, {"u": (0, 0.9)}, "I + exp(u) - u", starts=1, verify=False).script()


@pytest.fixture(
    scope="module",
    params=[
        ("beta*(1 - u)**2*S*I", {"u": (0, 0.5)}, "I + u/5"),  # the divisor is zero at the end
        ("beta*(1 - u)*S*I", {"u": (0, 0.5)}, "I + R*u**2"),  # and here at the start
        ("beta*S*I", {"beta": (0.1, 0.5)}, "I + (0.5/beta - 1)/50"),
    ],
    ids=["adjoints", "state", "reciprocal"],
)
def dividing(request, sir):
    rate, bounds, cost = request.param
    return ss.control(sir([f"S -> I : {rate}", "I -> R : gamma*I"]), bounds, cost, end=30, starts=1, verify=False)


def test_the_python_script_uses_a_formula_only_where_its_divisor_is_positive(dividing):
    assert dividing.script().load().solve(steps=150)[-1] == pytest.approx(dividing.cost, rel=1e-3)
