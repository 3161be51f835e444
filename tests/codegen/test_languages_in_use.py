"""Solvers in MATLAB, R and C, called as their users call them."""

import re
import subprocess

import numpy as np
import pytest
from languages import SANITIZED, STRICT, THOROUGH, in_languages, needs, printed, solver
from models import by_age, sir

import symseir as ss
from symseir.verification.programs import PROGRAMS

JIAO = ss.load("jiao")
CHANGED = JIAO.with_values({"beta": 0.25})
AWKWARD = ss.Model(
    "awkward",
    ["S[a] -> I[a] : β*S[a]*sum(C[a,b]*I[b] for b in age)/total", "I[a] -> : end*I[a]"],
    groups={"age": ["young", "old"]},
    compartments={"S[age]": ["total - 1", 50], "I[age]": [1, 0]},
    parameters={"β": 0.1, "end": "2*β", "total": 100, "C[age,age]": [[1, 2], [3, 4]]},
)


def last_row(model, method="rk4", **options):
    return ss.generate(model, method).load().solve(30, 0.1, **options)[1][-1]


def numbers(line):
    return [float(word) for word in re.split("[ ,]+", line.strip())]


@needs("matlab")
def test_matlab_as_a_user_calls_it(tmp_path):
    ss.generate(JIAO, "rk4", language="matlab").write(tmp_path / "jiao_rk4.m")
    ss.generate(AWKWARD, "rk4", language="matlab").write(tmp_path / "renamed.m")
    code = """warning('error', 'Octave:function-name-clash'); warning('error', 'Octave:language-extension');
    jiao_rk4('model'); renamed('model'); warning('off', 'Octave:language-extension');
    show = @(x) disp(sprintf('%.17g ', x));
    [t, y] = jiao_rk4(30, 0.1, struct('beta', 0.25)); show([size(y), t(4), y(end, :)]);
    model = jiao_rk4('model', struct('beta', 0.25));
    options = odeset('RelTol', 1e-9, 'AbsTol', 1e-9, 'Jacobian', model.jacobian);
    [t, y] = ode45(model.rhs, [0, 30], model.initial, options); show(y(end, :));
    options = odeset(options, 'InitialSlope', model.rhs(0, model.initial));
    [t, y] = ode15s(model.rhs, [0, 30], model.initial, options); show(y(end, :));
    show(jiao_rk4('r0', struct('beta', 0.25)));
    [t, y] = renamed(30, 0.1, struct('beta', 0.2, 'total', 80, 'C', [1, 5; 3, 4]), struct('I', [2, 3]));
    show(y(end, :));
    for call = {"jiao_rk4(30, 0.1, struct('betta', 1))", "renamed(30)", "renamed(1, 0.1, struct('C', [1, 2]))"}
      try, eval(call{1}); catch problem, disp(problem.message); end
    end
    """
    own, ode45, ode15s, r0, grouped, *errors = printed("matlab", code, tmp_path)
    assert numbers(own) == pytest.approx([301, 4, 0.3, *last_row(CHANGED)], rel=1e-13)
    assert numbers(ode45) == pytest.approx(last_row(CHANGED), rel=1e-6)
    assert numbers(ode15s) == pytest.approx(last_row(CHANGED), rel=1e-5)
    assert float(r0) == pytest.approx(ss.r0(CHANGED).value, rel=1e-13)
    changes = {"β": 0.2, "total": 80, "C": [[1, 5], [3, 4]]}
    assert numbers(grouped) == pytest.approx(last_row(AWKWARD, parameters=changes, initial={"I": [2, 3]}), rel=1e-12)
    assert errors[0].startswith("unknown parameter 'betta'; the names are ")
    assert errors[1:] == ["step is not given", "C must be finite, and one number or an array of size [2 2]"]


@needs("r")
def test_r_as_a_user_calls_it(tmp_path):
    ss.generate(JIAO, "rk4", language="r").write(tmp_path / "jiao.R")
    ss.generate(AWKWARD, "rk4", language="r").write(tmp_path / "awkward.R")
    code = r"""options(warn = 2)
    show <- function(x) cat(sprintf("%.17g", unlist(x)), "\n")
    source("jiao.R")
    run <- solve_model(end = 30, step = 0.1, parameters = c(beta = 0.25))
    cat(class(run), names(run), run$t[4] == 0.3, "\n")
    show(run[301, -1])
    show(r0(c(beta = 0.25)))
    source("awkward.R")
    changes <- setNames(list(0.2, 80, 5), c("\u03b2", "total", "C[young,old]"))
    show(solve_model(30, 0.1, changes, list(I = c(old = 3, young = 2)))[301, -1])
    changes <- list(beta = 0.2, total = 80, C = rbind(old = c(old = 4, young = 3), young = c(5, 1)))
    show(solve_model(30, 0.1, changes, c("I[young]" = 2, "I[old]" = 3))[301, -1])
    for (wrong in list(c(betta = 1), list(C = 1:4), c("C[young,olde]" = 1), c(total = NA))) {
      cat(tryCatch(solve_model(30, 0.1, wrong), error = conditionMessage), "\n", sep = "")
    }
    """
    heading, own, r0, *grouped, unknown, shape, member, missing = printed("r", code, tmp_path)
    assert heading.split() == ["data.frame", "t", "S", "E", "I", "R", "TRUE"]
    assert numbers(own) == pytest.approx(last_row(CHANGED), rel=1e-13)
    assert float(r0) == pytest.approx(ss.r0(CHANGED).value, rel=1e-13)
    expected = last_row(AWKWARD, parameters={"β": 0.2, "total": 80, "C[young,old]": 5}, initial={"I": [2, 3]})
    assert list(map(numbers, grouped)) == [pytest.approx(expected, rel=1e-12)] * 2
    assert unknown.startswith("unknown parameter 'betta'; the names are beta, ")
    assert [shape, member] == ["C needs one number, or 2 by 2", "C has no member young, olde"]
    assert missing == "total must hold finite numbers"


@needs("r")
@pytest.mark.parametrize("model", [JIAO, by_age(3)], ids=["jiao", "grouped"])
def test_desolve_runs_on_our_functions(model, tmp_path):
    ss.generate(model, "euler", language="r").write(tmp_path / "solver.R")
    name = next(iter(model.parameters)).name
    code = f"""if (!requireNamespace("deSolve", quietly = TRUE)) quit()
    source("solver.R")
    out <- deSolve::ode(initial_state(), c(0, 30), rhs, c({name} = 0.05), method = "bdf",
                        jacfunc = jacobian, jactype = "fullusr", rtol = 1e-10, atol = 1e-10)
    cat(sprintf("%.17g", out[2, -1]))
    """
    if not (lines := printed("r", code, tmp_path)):
        pytest.skip("R's package deSolve is not installed")
    assert numbers(lines[0]) == pytest.approx(last_row(model, parameters={name: 0.05}), rel=1e-6, abs=1e-8)


@needs("c")
def test_c_as_a_program_and_as_a_library(tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=120)

    def compiled(*options):
        done = run(PROGRAMS["c"].path, "-std=c99", *options, "-lm")
        assert done.returncode == 0, done.stderr

    ss.generate(JIAO, "rk4", language="c").write(tmp_path / "jiao_rk4.c")
    ss.generate(AWKWARD, "rkf45", language="c").write(tmp_path / "awkward.c")
    compiled(*SANITIZED, "-DSYMSEIR_MAIN", "jiao_rk4.c")
    heading, *rows = run("./a.out").stdout.splitlines()
    times, states = ss.generate(JIAO, "rk4").load().solve()
    assert heading == "t,S,E,I,R"
    np.testing.assert_allclose(list(map(numbers, rows)), np.column_stack([times, states]), rtol=1e-13)
    assert numbers(run("./a.out", "30", "0.1", "beta=0.25").stdout.split()[-1])[1:] == pytest.approx(last_row(CHANGED))
    refused = run("./a.out", "betta=1")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert refused.stderr.startswith("unknown name 'betta'; the names are ")

    (tmp_path / "user.c").write_text("""#define SYMSEIR_HEADER
    #include "jiao_rk4.c"
    #include "awkward.c"
    #include <stdio.h>
    static void keep(double t, const double *y, void *data) { (void)t; *(double *)data = y[3]; }
    int main(void) {
        double last;
        awkward_rkf45_problem problem = awkward_rkf45_defaults();
        jiao_rk4_problem other = jiao_rk4_defaults();
        problem.end = 30; problem.step = 0.1; problem.parameters.beta = 0.2; other.parameters.beta = 0.25;
        if (awkward_rkf45_solve(&problem, keep, &last, NULL)) return 1;
        printf("%.17g %.17g", last, jiao_rk4_r0(&other));
    }
    """)
    compiled(*STRICT, "-O2", "user.c", "jiao_rk4.c", "awkward.c")
    expected = [last_row(AWKWARD, "rkf45", parameters={"β": 0.2})[3], ss.r0(CHANGED).value]
    assert numbers(run("./a.out").stdout) == pytest.approx(expected, rel=1e-12)
    statics = re.findall(r"^\s*static (?!const )[^(]*$", (tmp_path / "awkward.c").read_text("utf-8"), re.MULTILINE)
    assert statics == []


@in_languages()
def test_every_word_of_a_solver_may_be_a_name_in_the_model(language, monkeypatch):
    def model(names, kind="definitions"):
        rate = "beta*S*I/N*(2 + cos(t))*sqrt(I)**1.2*(1 - exp(-I))*log(2 + I)*(1 if I > 11 else 0.9)*min(I, 12)/400"
        flows = [f"-> R : {' + '.join(f'{i}e-6*{name}' for i, name in enumerate(names, 1))}"]
        values = dict.fromkeys(names, "I" if kind == "definitions" else 0.5)
        events = [ss.Event(at=0.5, set={"S": "S - 1"})]
        return sir(rate, "gamma*I", *flows, events=events, **{kind: values})

    text = ss.generate(model(["u", "v"]), "abm", language=language)
    if language == "c":  # and every macro of the headers
        command = [PROGRAMS["c"].path, "-E", "-dM", "-x", "c", "-"]
        macros = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=True).stdout
        text += " ".join(re.findall(r"#define ([A-Za-z]\w*) ", macros))
    code = re.sub(r"/\*.*?\*/|\"[^\n]*\"" if language == "c" else r"[%#][^\n]*", "", text, flags=re.DOTALL)
    taken = set("S I R N beta gamma t if else for in and or not sum cos sqrt exp log min".split())
    names = sorted(set(re.findall(r"\b[A-Za-z]\w*", code)) - taken)
    monkeypatch.setattr("symseir.generation._generate.r0_formula", lambda _: None)  # slow with so many parameters
    for kind in ["definitions", *["parameters"] * THOROUGH]:
        crowded = model(names, kind)
        with solver(crowded, "abm", language, sanitized=False) as other:
            np.testing.assert_allclose(other.solve(2, 0.25)[1], ss.generate(crowded, "abm").load().solve(2, 0.25)[1])


@needs("c")
def test_r0_is_not_a_number_where_its_formula_does_not_hold():
    model = sir("beta*S*I/N*(1 if level < 1 else 0.5)", parameters={"level": 0.3})
    with solver(model, "euler", "c") as other:
        assert other.r0({"beta": 0.5}) == pytest.approx(5)
        assert np.isnan(other.r0({"level": 2}))


def test_a_solver_is_written_even_if_the_analysis_fails(monkeypatch):
    assert "r0 <- function" in ss.generate(sir(), "euler", language="r")
    monkeypatch.setattr("symseir.analysis.context.AnalysisContext.__init__", lambda *_: 1 / 0)
    assert "r0 <- function" not in ss.generate(sir(), "euler", language="r")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--method rodas -o x.m", "cannot write rodas in MATLAB"),
        ("--minimal -o x.c", "no minimal script in C"),
        ("--language fortran", "unknown language 'fortran'"),
        ("--language r -o x.m", "the ending .m stands for MATLAB"),
        ("-o my-model.m", "Name the file my_model.m"),
        ("-o 2020.m", "a name starts with a letter"),
        ("-o end.m", "a word of the language"),
        ("-o zeros.m", "the solver itself uses that name"),
    ],
)
def test_what_cannot_be_written_is_refused_by_name(cli, tmp_path, words, message):
    result = cli("generate", "sir", *words.split())
    assert result.code == 2
    assert message in " ".join(result.err.split())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["x.m", "x.R", "x.c"])
def test_the_ending_chooses_the_language_and_only_an_unedited_file_is_replaced(cli, tmp_path, name):
    assert [cli("generate", "sir", "--method", method, "-o", name).code for method in ("rk4", "heun")] == [0, 0]
    text = (tmp_path / name).read_text("utf-8")
    assert text.startswith({"x.m": "function [t, y] = x(", "x.R": "# sir", "x.c": "/* sir"}[name])
    (tmp_path / name).write_text(text.replace("beta", "b"), "utf-8")
    assert "was edited" in cli("generate", "sir", "-o", name).err
