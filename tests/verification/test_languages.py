"""Verifying files in MATLAB, R and C."""

from functools import cache

import pytest
from languages import THOROUGH, in_languages, needs, solver
from models import METHODS, by_age, sir

import symseir as ss
from symseir.verification import process
from symseir.verification._verify import verify_solvers, verify_sources
from symseir.verification.foreign import running
from symseir.verification.programs import PROGRAMS

PAPERS = ["meningitis", "covid_sir", "jiao", "rubella", "dengue"]
EVENTFUL = sir(
    "beta*S*I/N*(1 if t < 3.3 else 0.8)",
    events=[ss.Event(when="I > 15", set={"gamma": "1.5*gamma"})],
    time={"end": 6},
)
SEEDED = ss.Model(
    "seeded",
    ["S[a] -> I[a] : q*S[a]*sum(C[a,b]*I[b]**0.9 for b in age)/y0", "I[a] -> : I[a]/5"],
    groups={"age": 2},
    compartments={"S[age]": "y0 - step", "I[age]": "step"},
    parameters={"q": 0.1, "C[age,age]": [[1, 2], [3, 4]]},
    definitions={"y0": "1000*q", "step": "20*q"},
)
loaded = cache(ss.load)


def verdicts(result):
    return {(check.method, check.name): check.verdict for check in result.checks}


@in_languages()
@pytest.mark.parametrize("name", PAPERS if THOROUGH else ["jiao"])
def test_the_papers_models_pass(name, language):
    model, methods = loaded(name), METHODS if THOROUGH or language == "c" else ["rkf45"]
    sources = {method: ss.generate(model, method, language=language) for method in methods}
    found = verdicts(verify_sources(model, language, sources, None))
    assert {key: verdict for key, verdict in found.items() if verdict != "pass"} == {}
    checks = ["jacobian", "order", *["R0"] * (name != "dengue")]  # that model has no disease-free state
    assert {(method, check) for method in methods for check in checks} <= found.keys()


@in_languages()
@pytest.mark.parametrize("method", METHODS if THOROUGH else ["rk4"])
def test_events_pass_with_their_order(method, language):
    with solver(EVENTFUL, method, language) as other:
        found = verdicts(verify_solvers(EVENTFUL, {method: other}, None))
    assert "fail" not in found.values()
    assert found[method, "events"] == found[method, "order"] == "pass"


@in_languages("matlab", "r")
@pytest.mark.parametrize("method", METHODS if THOROUGH else ["abm"])
def test_minimal_scripts_pass(method, language):
    model = by_age(2) if method != "abm" else SEEDED
    with solver(model, method, language, minimal=True) as other:
        found = verdicts(verify_solvers(model, {method: other}, 10))
    assert set(found.values()) == {"pass"}
    with pytest.raises(ss.InputError, match="cannot keep the event"):
        ss.generate(EVENTFUL, method, language=language, minimal=True)


SLIPS = [
    ("matlab", "2*(k_2 + k_3)", "2*(k_2 + k_2)", "step"),
    ("matlab", "p.gamma = 0.1;", "p.gamma = 0.11;", "values"),
    ("r", "k$gamma*I", "k$gamma*I*1.000001", "rhs"),
    ("r", "1.5*k$gamma", "1.4*k$gamma", "events"),
    ("c", "dt = h/6.0", "dt = h*(1/6)", "step"),
    ("c", "result[2*STATES + 1]", "result[2*STATES + 0]", "jacobian"),
    ("c", "result = p->beta/p->gamma", "result = p->beta/0.1", "R0"),
]


@pytest.mark.parametrize(
    ("language", "right", "wrong", "check"), [pytest.param(*slip, marks=needs(slip[0])) for slip in SLIPS]
)
def test_a_planted_slip_fails(language, right, wrong, check, tmp_path):
    model = EVENTFUL if check == "events" else sir(time={"end": 2})
    text, path = ss.generate(model, "rk4", language=language), tmp_path / f"my solver{PROGRAMS[language].suffix}"
    assert right in text
    path.write_text(text.replace(right, wrong), "utf-8")
    assert verdicts(ss.verify(model, module=path))["rk4", check] == "fail"


@in_languages()
def test_a_file_that_is_no_solver_is_refused(language, cli, tmp_path):
    (tmp_path / f"notes{PROGRAMS[language].suffix}").write_text("this is ( no code\n")
    result = cli("verify", "sir", "--module", f"notes{PROGRAMS[language].suffix}")
    assert result.code == 2
    assert "cannot be run as one of symseir's solvers" in result.err


@needs("c")
def test_a_file_that_never_answers_is_killed(monkeypatch):
    text = ss.generate(sir(), "euler", language="c").replace("    rhs(t, y, &c, dy);", "    for (;;) {}")
    with running(sir(), PROGRAMS["c"], text, "endless.c") as other:
        monkeypatch.setattr(process, "PATIENCE", 0.2)
        for _ in range(2):
            with pytest.raises(process.Stopped, match="no answer within"):
                other.rhs(0, [1, 1, 1], [1, 1])
        assert other._process._process.returncode is not None


def test_without_the_program_files_are_written_and_said_not_to_be_verified(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    built = cli("build", "sir", "--language", "matlab", "-o", "out")
    assert built.code == 0
    assert "NOT VERIFIED: GNU Octave is not installed" in built.out
    assert {path.name for path in (tmp_path / "out").iterdir()} == {f"sir_{method}.m" for method in METHODS}
    checked = cli("verify", "sir", "--module", "out/sir_rk4.m")
    assert checked.code == 1
    assert "not verified, because GNU Octave is not installed" in checked.err
