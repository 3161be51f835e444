import math
from dataclasses import replace

import numpy as np
import pytest
from models import by_age, sir

import symseir as ss
from symseir.methods.catalogue import METHODS, STIFF_METHODS
from symseir.methods.rodas import RODAS
from symseir.methods.tableau import Tableau


def test_the_orders_and_the_stability_of_rodas_follow_from_its_coefficients():
    assert (RODAS.order, RODAS.embedded_order) == (5, 4)
    for s in (0.3, 0.8):
        weights = [
            s * (w + (1 - s) * (a + s * (b + s * c))) for w, a, b, c in zip(RODAS.weights, *RODAS.dense, strict=True)
        ]
        assert RODAS.order_with(weights, s) == 4
    assert RODAS.amplification(-1e12) < 1e-10
    assert max(RODAS.amplification(1j * x) for x in np.geomspace(0.01, 1e4, 200)) <= 1 + 1e-12


@pytest.mark.parametrize(
    ("registry", "method", "complaint"),
    [
        (METHODS, Tableau.read("new", "the implicit midpoint rule", ["1/2 | 1/2"], "1"), "Only explicit tableaux"),
        (METHODS, Tableau.read("new", "a slip", ["0 |", "1 | 1/2"], "1/2 1/2"), "add up to 1"),
        (METHODS, METHODS["rk4"], "cannot be registered as 'new'"),
        (METHODS, "rk4", "is not a method"),
        (STIFF_METHODS, replace(RODAS, name="new", gamma=0.2119), "stage 1 needs"),
    ],
)
def test_a_method_is_checked_when_it_is_registered(registry, method, complaint):
    with pytest.raises(ss.InputError, match=complaint):
        registry["new"] = method
    assert "new" not in registry


SEASONAL = sir("beta*(1 + sin(t)/2)*S*I/N")


@pytest.mark.parametrize(
    ("model", "backend"),
    [(SEASONAL, "python"), (SEASONAL, "native"), (by_age(14, "R[a] -> S[a] : (2 + cos(t))*R[a]/50"), "native")],
)
def test_rodas_passes_verification_written_out_and_with_loops(model, backend):
    assert {check.verdict for check in ss.verify(model, "rodas", end=20, backend=backend).checks} == {"pass"}


@pytest.mark.parametrize("backend", ["python", "native"])
def test_a_step_with_a_zero_pivot_is_rejected(backend):
    model = ss.Model("growth", ["-> X : X"], compartments={"X": 1})
    run = ss.simulate(model, end=10, method="rodas", first_step=1 / RODAS.gamma, backend=backend)
    assert run.rejected > 0
    assert run["X"][-1] == pytest.approx(math.exp(10), rel=1e-6)


def test_a_stiff_model_of_many_states_is_solved_with_sparse_factors():
    flows = ["A[k] -> A[k+1] : A[k]", "-> W[k] : 1e5*A[k]", "W[k] -> : 1e5*W[k]"]
    model = ss.Model("chain", flows, groups={"stage": 1500}, compartments={"A[stage]": [1] + [0] * 1499, "W[stage]": 0})
    with pytest.warns(ss.SymseirWarning, match="rodas was used"):
        run = ss.simulate(model, times=[3], rtol=1e-6)
    assert run["A[4]"][0] == pytest.approx(math.exp(-3) * 27 / 6, rel=1e-5)


@pytest.mark.parametrize("backend", ["python", "native"])
@pytest.mark.parametrize("clock", ["u", "t"])
def test_rows_between_steps_are_right_for_a_compartment_that_follows_at_once(clock, backend):
    equations = {"u": "1", "W": f"k*(1 + {clock}**8/(5**8 + {clock}**8) - W)"}
    model = ss.Model("follower", equations=equations, compartments={"u": 0, "W": 1}, parameters={"k": 1e9})
    times = np.linspace(0, 400, 801)
    options = {"times": times, "method": "rodas", "backend": backend}
    exact = 1 + times**8 / (5**8 + times**8)
    assert ss.simulate(model, **options)["W"] == pytest.approx(exact, rel=1e-6)
    assert ss.sweep(model, {"k": [1e7, 1e9, 1e12]}, **options)["W"] == pytest.approx(np.tile(exact, (3, 1)), rel=1e-6)


def test_a_row_soon_after_a_jump_of_a_fast_compartment_is_right():
    events = [{"at": 50, "set": {"W": 0}}]
    model = ss.Model("flushed", equations={"W": "1e10*(1 - W)"}, compartments={"W": 1}, events=events)
    assert ss.simulate(model, times=[50.5, 60, 100], method="rodas")["W"] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("backend", ["python", "native"])
def test_the_peak_of_a_fast_compartment_and_its_events_are_located(backend):
    model = ss.Model(
        "bump",
        equations={"u": "1", "noted": "0", "W": "k*(1 + u**4*exp(-u) - W)"},
        compartments={"u": 0, "noted": 0, "W": 1},
        parameters={"k": 1e9},
        events=[{"when": "W > 1 + exp(-1)", "set": {"noted": "u"}}],
    )
    swept = ss.sweep(model, {"k": [1e7, 1e9, 1e14]}, end=400, method="rodas", backend=backend)
    assert swept.peak("W") == pytest.approx(1 + 256 * math.exp(-4), rel=2e-7)
    assert swept.peak_time("W") == pytest.approx(4, abs=5e-5)
    assert swept.final("noted") == pytest.approx(1, abs=1e-6)
