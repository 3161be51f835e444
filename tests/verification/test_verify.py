from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from models import METHODS, sir

import symseir as ss
from symseir.codegen._generate import program_of
from symseir.codegen.kernels.defaults import defaults_of
from symseir.codegen.targets.python.module import solver_source
from symseir.methods import catalogue


def verdicts(result, name):
    return {check.method: check.verdict for check in result.checks if check.name == name}


def failed(result):
    return {check.name for check in result.checks if check.verdict == "fail"}


@pytest.mark.parametrize("name", ["meningitis", "covid_sir", "jiao", "rubella", "dengue"])
def test_the_papers_solvers_pass_every_check(name):
    result = ss.verify(ss.load(name))
    assert {check.verdict for check in result.checks} == {"pass"}
    assert verdicts(result, "order").keys() == METHODS.keys()


def misprinted(model, method, field, old, new):
    """A module generated from a table with one wrong entry."""
    table = catalogue.METHODS[method]

    def swap(row):
        return tuple(swap(x) if isinstance(x, tuple) else Fraction(new) if x == Fraction(old) else x for x in row)

    wrong = replace(table, **{field: swap(getattr(table, field))})
    vars(wrong).update(order=table.order, embedded_order=table.embedded_order)
    return solver_source(program_of(model), defaults_of(model), wrong)


@pytest.mark.parametrize(
    ("fault", "caught_by"),
    [
        (("rkf45", "embedded", "2197/4104", "2197/4101"), "estimate order"),
        (("rkf45", "embedded", "-1/5", "1/5"), "estimate order"),
        (("rkf45", "matrix", "-3544/2565", "3544/2565"), "order"),
        (("rk4", "matrix", "1", "1/2"), "order"),
    ],
)
def test_each_misprint_of_the_rubella_paper_is_caught(cli, fault, caught_by):
    Path("solver.py").write_text(misprinted(ss.load("rubella"), *fault), "utf-8")
    done = cli("verify", "rubella", "--module", "solver.py")
    assert done.code == 1
    assert f"FAILED {fault[0]} {caught_by}:" in done.out
    assert f"FAILED {fault[0]} step:" in done.out


def test_a_wrong_stage_time_is_caught_where_rates_follow_the_time(tmp_path):
    model = sir("beta*(1 + sin(t)/2)*S*I/N")
    (tmp_path / "solver.py").write_text(misprinted(model, "rk4", "nodes", "1", "1/2"), "utf-8")
    assert {"step", "order"} <= failed(ss.verify(model, module=tmp_path / "solver.py"))


@pytest.mark.parametrize(
    ("method", "old", "new", "caught_by"),
    [
        ("rk4", "gamma*I\n", "1.00001*gamma*I\n", {"rhs", "step"}),
        ("rk4", "[0.0, gamma, 0.0]", "[0.0, -gamma, 0.0]", {"jacobian"}),
        ("heun", "dR_2 = I_to_R", "dR_2 = 1.001*I_to_R", {"step", "conserved", "trajectory"}),
        ("abm", "59.0*dS_back1", "58.0*dS_back1", {"step", "order"}),
        ("abm", "*history[:2]]", "*history[1::-1]]", {"trajectory"}),
        ("rkf45", "(7.0 - 6.0*s)*l2", "(6.0 - 5.0*s)*l2", {"adaptive"}),
        ("rk4", "states.append(y)\n", "states.append(states[-1])\n", {"interface"}),
        ("rk4", "_step(t, y, time - t, c)", "y", {"interface"}),
        ("rk4", "= _values(initial, parameters)", "= _values(None, parameters)", {"interface"}),
        ("rk4", "= _values(initial, parameters)", "= _values(initial, None)", {"interface"}),
        ("rk4", "[x for x, _, _", "[2*x for x, _, _", {"interface"}),
        ("rkf45", "if ratio > 1.0:", "if ratio > 1e9:", {"interface"}),
        ("rkf45", "rtol=1e-8", "rtol=1e-1", {"interface"}),
        ("rk4", "ORDER = 4", "ORDER = 3", {"values"}),
        ("euler", '"beta": 0.4', '"beta": 0.5', {"values"}),
        ("euler", "return [dS, dI, dR]", "return undefined", {"rhs"}),
    ],
)
def test_an_edited_module_fails_the_check_that_it_should(tmp_path, method, old, new, caught_by):
    source = ss.generate(sir(), method)
    assert old in source
    (tmp_path / "solver.py").write_text(source.replace(old, new), "utf-8")
    assert caught_by <= failed(ss.verify(sir(), module=tmp_path / "solver.py"))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (sir(compartments={"S": 1000, "I": 0, "R": 0}), "exact"),
        (ss.Model("ramp", ["-> X : t"], compartments={"X": 0}, time={"end": 5}), "exact"),
        (ss.Model("root", ["-> X : sqrt(t)"], compartments={"X": 0}, time={"end": 5}), "not smooth"),
    ],
)
def test_an_order_that_cannot_be_measured_is_neither_a_pass_nor_a_failure(model, reason):
    result = ss.verify(model, "rk4")
    order = next(check for check in result.checks if check.name == "order")
    assert (result.passed, order.verdict) == (True, "unmeasured")
    assert reason in order.detail


def test_a_model_that_goes_negative_fails_and_is_blamed():
    with pytest.warns(ss.SymseirWarning):
        model = ss.Model("leak", ["X -> : 1"], compartments={"X": 1}, time={"end": 5})
    check = next(check for check in ss.verify(model, "rk4").checks if check.name == "non-negative")
    assert check.verdict == "fail"
    assert "the fault is in the model" in check.detail


def test_a_stiff_model_is_verified_over_what_explicit_methods_can_reach():
    result = ss.verify(sir("beta*S*I/N", "gamma*I", "S -> R : 1e6*S", "R -> S : 1e7*R"))
    assert set(verdicts(result, "order").values()) == {"pass"}
    assert "LSODA" in result.reference


def test_an_event_that_no_run_could_reach_is_not_passed():
    stiff = sir("beta*S*I/N", "gamma*I", "S -> R : 1e6*S", "R -> S : 1e7*R", events=[{"at": 30, "set": {"beta": 0}}])
    assert verdicts(ss.verify(stiff, "rkf45"), "later events") == {"rkf45": "unmeasured"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("x = (", r"solver.py:1: cannot be run"),
        ("raise SystemExit(0)", "cannot be run"),
        ("x = 1", "not one of symseir's"),
    ],
)
def test_a_file_that_is_no_solver_is_bad_input(tmp_path, text, complaint):
    (tmp_path / "solver.py").write_text(text)
    with pytest.raises(ss.InputError, match=complaint):
        ss.verify(sir(), module=tmp_path / "solver.py")
