"""Machine code against plain Python, and for processors that the tests cannot run on."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import METHODS, by_age, sir

import symseir as ss
from symseir.codegen._generate import program_of
from symseir.codegen.engine.kernel import kernel_source
from symseir.codegen.runtime import kernels, machine_code
from symseir.codegen.runtime.calling import Variant
from symseir.methods.catalogue import method_named

FLOWS = [
    "S[a] -> I[a] : q*w*S[a]*sum(C[a,b]*I[b]/N[b] for b in age)",
    "S[a] -> I[a] : q*S[a]*W/(1 + W**2)*(1 + sin(t)/2)",
    "I[a] -> S[a] : min(g*I[a], 0.3)",
    "I[a] -> W : g*I[a]*(2 if sum(I[b] for b in age) > 3.1 else 1)",
    "S[a] -> S[a+1] : S[a]/(10*a)*(1 if t > 2*a else 0)",
    "I[a] -> I[b] : C[a,b]*I[a]/(9 + I[b])",
    "W -> : W**1.5*exp(-g*W)*tanh(W)*(1 + floor(t/2.7))",
    "I[last] -> W : sqrt(1 + W)*log(2 + I[first])*abs(W - 1.5)*I[last]/9",
]
EVENTS = [
    {"at": 1.3, "every": 2, "until": 6, "move": ["S[a] -> I[a] : S[a]/10"]},
    {"when": "W > 1.2", "set": {"C[a,b]": "C[a,b]/2", "g": "1.5*g"}, "once": True},
    {"when": "I[first] < 0.6", "set": {"I[first]": "I[first] + 0.5"}, "snapshot": True},
    {"at": [1.3, 4], "set": {"W": "W + q"}, "snapshot": True},
]


@pytest.mark.filterwarnings("ignore::symseir.SymseirWarning")
@settings(max_examples=14)
@given(st.randoms(use_true_random=True), st.booleans(), st.sampled_from([*METHODS, "rodas"]))
def test_one_run_and_lanes_agree_with_plain_python_on_random_models(random, looped, method):
    random.seed(f"{looped} {method}")
    model = ss.Model(
        f"random {looped}",
        random.sample(FLOWS, 4),
        groups={"age": 3},
        compartments={"S[age]": [5, 6, 7], "I[age]": 1, "W": 1},
        parameters={"q": 0.2, "g": 0.3, "C[age,age]": [[1, 2, 0], [1, 1, 3], [2, 1, 1]]}
        | {"w": {"times": [0, 3, 9], "values": [1, 0.5, 2], "interpolation": random.choice(["linear", "step"])}},
        definitions={"N[a]": "S[a] + I[a]"},
        events=random.sample(EVENTS, 2),
        outputs=["N", "g"],
    )
    is_adaptive = method in ("rkf45", "rodas")
    options = {"method": method, "times": [0, 1.3, 4.44, 8]} | ({"rtol": 1e-10} if is_adaptive else {"step": 0.125})
    with mock.patch("symseir.codegen.ir.lowered_model.UNROLLED_STATES", 0 if looped else 40):
        swept = ss.sweep(model, {"q": [0.1, 0.2, 0.3]}, **options)
        native = ss.simulate(model, **options)
        plain = [ss.simulate(model, parameters={"q": q}, backend="python", **options) for q in (0.1, 0.2, 0.3)]
    assert native.values == pytest.approx(plain[1].values, rel=1e-9, abs=1e-12)
    assert native.parameter("C[1,2]").tolist() == plain[1].parameter("C[1,2]").tolist()
    assert swept.values == pytest.approx(np.array([run.values for run in plain]), rel=1e-9, abs=1e-12)


EVENTFUL = sir("beta*exp(cos(t))*S*I/N", events=[{"when": "I > 100", "set": {"beta": "beta/2"}}])


@pytest.mark.parametrize(
    ("triple", "cpu", "starts_with"),
    [
        ("aarch64-unknown-linux-gnu", "generic", b"\x7fELF"),
        ("arm64-apple-darwin", "apple-m1", b"\xcf\xfa\xed\xfe"),
        ("x86_64-pc-windows-msvc", "x86-64", b"\x64\x86"),
    ],
)
def test_kernels_compile_for_other_systems(triple, cpu, starts_with):
    for method, variant in (("rodas", Variant("run", True)), ("rkf45", Variant("sweep", True, 8, True))):
        text = kernel_source(program_of(EVENTFUL), method_named(method), variant).text
        target = machine_code.Target(triple, cpu, "")
        assert machine_code.compile_kernel(text, has_loops=False, target=target).startswith(starts_with)


@pytest.mark.skipif(not machine_code.host().triple.startswith("x86_64"), reason="this is not an x86-64 processor")
def test_a_baseline_x86_64_processor_gives_the_same_results(monkeypatch):
    baseline = machine_code.Target(machine_code.host().triple, "x86-64", "")
    monkeypatch.setattr(machine_code, "host", lambda: baseline)
    monkeypatch.setattr(kernels, "_processor", lambda: baseline)
    kernels.kernel_from.cache_clear()
    model = sir("beta*exp(cos(t))*S*I/N*(1 + floor(t/7))", events=[{"when": "I > 100", "set": {"beta": "beta/2"}}])
    expected = ss.simulate(model, times=[60], backend="python").values
    assert ss.simulate(model, times=[60]).values == pytest.approx(expected, rel=1e-9)
    assert ss.sweep(model, {"beta": [0.4]}, times=[60]).values[0] == pytest.approx(expected, rel=1e-9)
    kernels.kernel_from.cache_clear()


def test_the_code_does_not_grow_with_the_size_of_a_group():
    texts = [kernel_source(program_of(by_age(n)), method_named("rkf45"), Variant("run", True)).text for n in (40, 99)]
    assert texts[0].count("\n") == texts[1].count("\n")
