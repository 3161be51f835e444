import ast
import math
import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from models import METHODS, by_age, sir
from scipy import sparse
from scipy.integrate import solve_ivp

import symseir as ss
from symseir.methods import catalogue
from symseir.methods.tableau import Tableau
from symseir.simulation.solvers import solvers_of

# y' = -2 t y^2 has the solution 1/(1 + t^2): nonlinear, and it exercises the stage times.
AGNESI = ss.Model("agnesi", ["y -> : 2*t*y**2"], compartments={"y": 1})
EVENTFUL = {
    "events": [
        {"at": 5, "every": 9, "set": {"gamma": "1.1*gamma"}},
        {"when": "t*gamma > 7*sin(t)", "set": {"gamma": 0.2}},
    ]
}


def observed_order(module, steps):
    errors = []
    for step in steps:
        times, states = module.solve(2, step)
        errors.append(max(abs(y - 1 / (1 + t * t)) for t, (y,) in zip(times, states, strict=True)))
    return [math.log2(a / b) for a, b in pairwise(errors)]


@pytest.mark.parametrize(("method", "order"), METHODS.items())
def test_each_method_shows_its_order_on_a_nonlinear_time_dependent_problem(method, order):
    steps = (1 / 64, 1 / 128) if method == "rkf45" else (1 / 256, 1 / 512)
    assert observed_order(ss.generate(AGNESI, method).load(), steps) == pytest.approx([order], abs=0.1)


def test_a_new_method_is_one_table_entry(monkeypatch):
    stages = ["0 |", "1/2 | 1/2", "3/4 | 0 3/4", "1 | 2/9 1/3 4/9"]
    pair = Tableau.read("bs3", "the Bogacki-Shampine pair", stages, "2/9 1/3 4/9 0", "7/24 1/4 1/3 1/8")
    monkeypatch.setitem(catalogue.METHODS, "bs3", pair)
    assert observed_order(ss.generate(AGNESI, "bs3").load(), (1 / 128, 1 / 256)) == pytest.approx([3], abs=0.1)
    assert {check.verdict for check in ss.verify(sir(), "bs3").checks} == {"pass"}


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
def test_values_between_adaptive_steps_are_as_accurate_as_the_steps(rtol):
    module, stats = ss.generate(AGNESI, "rkf45").load(), {}

    def error(times):
        times, states = module.solve(4, times=times, rtol=rtol, max_step=4, stats=stats)
        return np.abs(np.ravel(states) * (1 + np.array(times) ** 2) - 1).max()

    at_steps, steps = error(None), stats["steps"]
    assert error(np.linspace(0, 4, 1001)) < 1.5 * at_steps < 15 * rtol
    assert stats["steps"] == steps


def test_a_first_step_that_is_too_long_is_rejected():
    stats = {}
    _, states = ss.generate(AGNESI, "rkf45").load().solve(4, first_step=4, max_step=4, stats=stats)
    assert stats["rejected"] > 0
    assert states[-1][0] == pytest.approx(1 / 17, rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_module_runs_on_the_standard_library_alone(method, tmp_path):
    ss.generate(by_age(14, **EVENTFUL), method).write(tmp_path / "solver.py")
    program = "import sys; sys.path.insert(0, '.'); import solver; print(solver.solve(end=20, step=0.5)[1][-1][0])"
    printed = subprocess.check_output([sys.executable, "-I", "-S", "-c", program], cwd=tmp_path)
    assert (
        float(printed)
        == ss.simulate(by_age(14, **EVENTFUL), method=method, end=20, step=0.5, backend="python").values[-1, 0]
    )


def test_the_bytes_do_not_depend_on_the_process():
    program = (
        "import hashlib, sys, symseir as ss; models = [ss.load(name) for name in sys.argv[1:]];"
        "print(hashlib.sha256(''.join(ss.generate(m, 'rkf45') for m in models).encode()).hexdigest())"
    )
    names = ["dengue", "jiao", os.path.join(os.path.dirname(__file__), "..", "formats", "toml", "format_1.toml")]
    runs = [
        subprocess.check_output([sys.executable, "-c", program, *names], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    ]
    assert runs[0] == runs[1]


@pytest.mark.parametrize("model", [sir(), by_age(14)], ids=["unrolled", "looped"])
def test_rhs_and_jacobian_fit_solve_ivp(model):
    module = ss.generate(model, "rk4").load()
    theirs = solve_ivp(module.rhs, (0, 30), module.INITIAL, "Radau", jac=module.jacobian, rtol=1e-9, atol=1e-9)
    assert theirs.y[:, -1] == pytest.approx(module.solve(end=30, step=0.1)[1][-1], rel=1e-6)
    size = len(module.INITIAL)
    matrix = sparse.csc_array(module.sparse_jacobian(0, module.INITIAL), shape=(size, size))
    assert matrix.toarray().tolist() == module.jacobian(0, module.INITIAL)


def test_overrides_reach_values_declared_as_formulas():
    model = sir(compartments={"S": "P - I", "I": 10, "R": 0}, parameters={"beta": "R0*gamma", "R0": 3, "P": 500})
    got = ss.generate(model, "rk4").load().solve(initial={"I": 1}, parameters={"gamma": 0.2})
    assert got[1][-1] == pytest.approx(
        ss.generate(model.with_values(I=1, gamma=0.2), "rk4").load().solve()[1][-1], rel=1e-12
    )
    assert got[1][0] == (499, 1, 0)


def test_a_module_without_values_asks_for_them():
    module = ss.generate(ss.Model("decay", ["X -> : k*X"], compartments=["X"], parameters=["k"]), "rk4").load()
    with pytest.raises(ValueError, match="no value for X, k"):
        module.solve(1, 0.1)
    assert module.solve(1, 0.01, initial=[2], parameters={"k": 1})[1][-1][0] == pytest.approx(2 / math.e)
    assert module.rhs(0, [2], {"k": 3}) == [-6]


def identifiers(source):
    nodes = list(ast.walk(ast.parse(source)))
    return {n.id for n in nodes if isinstance(n, ast.Name)} | {n.arg for n in nodes if isinstance(n, ast.arg)}


@pytest.mark.parametrize("size", [2, 45], ids=["unrolled", "looped"])
@pytest.mark.parametrize("method", ["rkf45", "abm"])
def test_no_name_of_a_user_collides_with_one_of_a_module(method, size):
    def model(names):
        total = " + ".join(f"{i + 1}*{name}" for i, name in enumerate(names))
        return ss.Model(
            "names",
            [f"Q[a] -> Z : ({total})*Q[a]*sum(Q[b] for b in age)*(2 if Z < 0.001 else 1 + cos(t)**2)/1e7"],
            groups={"age": size},
            compartments={"Q[age]": 1 / size, "Z": 0},
            parameters={name: 1 + i / 7 for i, name in enumerate(names)} | {"W": 1},
            events=[
                {"at": 0.3, "every": 1, "move": f"Q[a] -> Z : Q[a]/(W + {total})"},
                {"when": f"Z*({total}) > 9", "set": {"W": total}},
            ],
        )

    taken = identifiers(ss.generate(model(["K"]), method)) - {"t", "Q", "Z", "W", "a", "b", "sum"}
    names = sorted(
        taken | {"h", "y", "k1", "math", "lambda", "class", "None", "h_", "μ", "µ", "x₁", "x1", "_", "__debug__"}
    )
    modules = [ss.generate(model(each), method).load() for each in (names, [f"K{i}" for i in range(len(names))])]
    runs = [np.array(module.solve(2, 0.1)[1]) for module in modules]
    assert runs[0] == pytest.approx(runs[1], rel=1e-10)
    matrices = [np.array(module.jacobian(1, runs[0][-1])) for module in modules]
    assert matrices[0] == pytest.approx(matrices[1], rel=1e-10)


def test_compartments_cannot_collide_with_stage_variables():
    names = ["S", "S_2", "dS_1", "S_new", "dS", "h", "c1", "S_to_S_2", "y"]
    flows = [f"{a} -> {b} : {i + 1}/9*{a}*(1 + {b})" for i, (a, b) in enumerate(pairwise(names))]
    assert ss.verify(ss.Model("chain", flows, compartments=dict.fromkeys(names, 1), time={"end": 2}), "rk4").passed


@pytest.mark.parametrize(
    "text", ['"""\nraise SystemExit\n"""', "\\", "\\N{x", "a\rraise SystemExit", "{{ 1/0 }}\0\u2028", "coding: utf-7"]
)
def test_names_and_descriptions_never_become_code(text):
    def build(words):
        events = [{"at": 1, "every": "k", "set": {"X": 2}, "name": words}]
        model = ss.Model(
            words, ["X -> : X"], compartments={"X": 1}, parameters={"k": 1}, description=words, events=events
        )
        source = ss.generate(model, "euler")
        return [type(node) for node in ast.walk(ast.parse(source.encode()))], source.load().solve(2, 0.5)

    assert build(text) == build("plain")


def test_each_flow_is_computed_once_a_stage_and_constants_outside_the_step():
    step = next(n for n in ast.parse(ss.generate(ss.load("jiao"), "rk4")).body if getattr(n, "name", "") == "_step")
    stored = [n.id for n in ast.walk(step) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    assert stored.count("S_to_E") == 4
    assert not {"beta", "theta1", "theta3", "sigma"} & identifiers(ast.unparse(step))
    assert not any(isinstance(node, ast.Subscript | ast.For | ast.Call) for node in ast.walk(step))


def test_a_large_model_keeps_its_loops():
    assert ss.generate(by_age(60), "rk4").count("\n") - ss.generate(by_age(20), "rk4").count("\n") == 40  # rows of C


SHAPES = {
    "products": ss.Model(
        "products", ["-> X : k*X*Y", "-> Y : X"], compartments={"X": 1, "Y": 1}, parameters={"k": -0.1}
    ),
    "a root": ss.Model("root", ["-> X : k*sqrt(X)"], compartments={"X": 9}, parameters={"k": 1}),
    "sliding": ss.Model(
        "sliding",
        ["-> X : k", "X -> : 2 if X > 2 else 0"],
        compartments={"X": "2*k"},
        parameters={"k": 0.5},
        events=[{"at": 1, "set": {"X": "X/2"}}],
    ),
}


@pytest.mark.parametrize("method", ["euler", "abm", "rkf45"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_users_module_is_lean_and_behaves_as_the_packages_own(shape, method):
    source = ss.generate(SHAPES[shape], method)
    nodes = ast.parse(source).body
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef) and node.name.startswith("_")}
    defined |= {name.name for node in nodes if isinstance(node, ast.Import | ast.ImportFrom) for name in node.names}
    assert defined <= identifiers(source)
    assert ("a rate is undefined" in source) == (shape != "products")
    assert max(map(len, source.splitlines())) <= 120

    def outcome(module, **arguments):
        try:
            return module.solve(4, stats=(stats := {}), **arguments), stats
        except module.SolverError as error:
            return str(error)

    users, own = source.load(), solvers_of(SHAPES[shape]).chosen(method)
    step = None if method == "rkf45" else 0.3
    for arguments in ({}, {"times": [0, 0.45, 4]}, {"parameters": {"k": 1e30 if shape == "products" else 1}}):
        assert outcome(users, step=step, **arguments) == outcome(own, step=step, **arguments)


def test_a_module_names_the_cause_and_the_compartment_when_it_stops():
    products, root = (ss.generate(SHAPES[shape], "euler").load() for shape in ("products", "a root"))
    with pytest.raises(products.SolverError, match=r"the run blew up at t = 1, where X = 1e\+200\n"):
        products.solve(4, 1, parameters={"k": 1e200})
    with pytest.raises(root.SolverError, match=r"a rate is undefined at t = 1, where X = -3\n"):
        root.solve(4, 1, parameters={"k": -4})
