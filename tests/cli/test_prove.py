"""`symseir prove`, and the written proofs."""

import json
import re

import pytest
import sympy
from theorem_oracle import proofs_for, proofs_of

import symseir as ss
from symseir.proofs.results import THEOREMS
from symseir.reporting.document import Document, Section
from symseir.reporting.render import latex
from symseir.reporting.render.terminal import document_text
from symseir.reporting.sections import proofs as written


def text_of(name):
    return " ".join(document_text(written.document(proofs_of(name))).split())


def test_the_json_gives_a_lyapunov_function_in_the_syntax_of_model_files(cli):
    done = cli("prove", "jiao", "--json")
    found, jiao = json.loads(done.out), ss.load("jiao")
    assert done.code == 0
    assert [(found[name]["proved"], found[name]["assuming"]) for name in THEOREMS] == [(True, [])] * 7
    assert found["disease_free_global"]["region"][-1] == "S + E + I + R <= Lambda/mu"
    theorem = found["endemic_global"]
    definitions = theorem["where"] | {"L": theorem["lyapunov"]}
    model = ss.Model(
        "L",
        jiao.flows,
        compartments=jiao.compartments,
        parameters=jiao.parameters,
        definitions=definitions,
        outputs=["L"],
    )
    function = model.expand("L")
    slope = sum(function.diff(x) * ode for x, ode in jiao.odes.items())
    assert function.subs(jiao.values) > 0 > slope.subs(jiao.values)
    rest = {sympy.Symbol(name): value for name, value in ss.equilibria(jiao).endemic[0].state.items()}
    assert float(function.subs(rest).subs(jiao.values)) == pytest.approx(0, abs=1e-12)


def test_without_time_the_command_says_so(cli):
    done = cli("prove", "jiao", "--time-budget", 0)
    assert (done.code, "Nothing is proved. The time budget of 0 s" in done.out) == (0, True)


def test_a_bad_option_is_an_input_error(cli):
    done = cli("prove", "jiao", "--infected", "X")
    assert (done.code, "X" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("jiao", "The row w = (theta2, 1) satisfies w*V**(-1)*F = R0*w."),
        ("jiao", "a3 = mu*k1*k2*(R0 - 1)"),
        ("meningitis", "f_E = beta*I*(S0 - S)/N >= 0"),
        ("saturated_incidence", "lies between 1 and I/I_star"),
        ("vdw_vector_host", "On it S + I = 1 and M + V = 1, because"),
        ("sisv_backward", "False. There can be an endemic state although R0 < 1. Take beta = 40, c = 10,"),
        ("sisv_backward", "This holds for any positive N0."),
        ("fox_rabies_logistic", "Assume that a > b and a1*a2 > a3. The model's own values do not meet this."),
        (
            "seir_vital",
            "Not proved. No Lyapunov function was found, because a rate is divided by a total that varies: beta*S*I/N",
        ),
    ],
)
def test_the_written_proof_says(name, sentence):
    assert sentence in text_of(name)


def test_latex_sets_the_endemic_values_with_stars():
    blocks = list(written.blocks(proofs_of("jiao")))
    source = latex.source(Document("jiao", "", (), [Section("proofs", "Proofs", blocks)]), ".")
    assert len(re.findall(r"^Theorem\.", source, re.MULTILINE)) == 7
    assert not re.search(r"star\b", source.partition(r"\begin{document}")[2])


def test_the_proofs_are_written_even_if_there_is_no_time_to_shorten_them(monkeypatch):
    monkeypatch.setattr(written.notation, "_SECONDS", 0)
    for name in ("jiao", "fox_rabies_logistic", "vdw_vector_host"):
        assert "Castillo-Chavez" in text_of(name)


def test_a_notebook_shows_the_proofs():
    assert "Castillo-Chavez" in proofs_of("jiao")._repr_html_()


def test_a_sign_that_is_not_plain_comes_with_the_way_to_see_it():
    flows = ["-> S : L", "S -> I : b*S*I", "I -> R : g*I", "R -> S : w*R", "I -> : a*I"]
    model = ss.Model(
        "sirs",
        [*flows, *(f"{x} -> : mu*{x}" for x in "SIR")],
        compartments={"S": 1, "I": 0.1, "R": 0},
        parameters={"L": 2, "mu": 1, "b": 5, "g": 1, "w": 1, "a": 1},
    )
    text = " ".join(document_text(written.document(ss.prove(model))).split())
    assert "a1*a2 - a3 > 0 To see the sign of a determinant, multiply it out" in text
    assert "put in the null vectors and multiply out" in text


def test_long_coefficients_give_way_to_the_lyapunov_function_but_stay_in_the_json(monkeypatch):
    assert "The characteristic polynomial" in text_of("jiao")
    monkeypatch.setattr(written, "_LONGEST", 10)
    assert "Proof. This follows from the Lyapunov function" in text_of("jiao")
    assert "The characteristic polynomial" not in text_of("jiao")
    assert "The characteristic polynomial" in text_of("seir_vital")  # it has no other proof
    assert list(written.record(proofs_of("jiao"))["endemic_local"]["coefficients"]) == ["a1", "a2", "a3"]


def test_an_obstacle_is_a_sentence():
    text = " ".join(document_text(written.document(proofs_for("beta*S*I", "I -> R : min(a*I, b)"))).split())
    assert "Not proved. A rate has a condition or a corner" in text


def test_the_vectors_and_matrices_of_a_proof_do_not_take_the_models_names():
    flows = ["-> x : u", "x -> : c*x", "x -> w : f*x*V", "w -> : f_w*w", "-> V : F*w", "V -> : J*v_w*V"]
    values = dict.fromkeys([*"ucfFJ", "f_w", "v_w"], 2)
    model = ss.Model("virus", flows, compartments={"x": 9, "w": 0, "V": 1}, parameters=values)
    text = " ".join(document_text(written.document(ss.prove(model))).split())
    assert "Let x_vector = (w, V). Then dx_vector/dt = (F_matrix - V_matrix)*x_vector - f_vector." in text
    assert "f_vector(w) = " in text and "v(w) = 1" in text
    assert "null vectors w_vector and v " in text
    assert "Let g(y) = y - 1 - " in text
