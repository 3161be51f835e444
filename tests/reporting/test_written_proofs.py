"""A written proof shows why each sign holds."""

import symseir as ss
from symseir.reporting.render.terminal import document_text
from symseir.reporting.sections.proofs import document


def test_a_sign_that_is_not_plain_comes_with_the_way_to_see_it():
    flows = ["-> S : L", "S -> I : b*S*I", "I -> R : g*I", "R -> S : w*R", "I -> : a*I"]
    model = ss.Model(
        "sirs",
        [*flows, *(f"{x} -> : mu*{x}" for x in "SIR")],
        compartments={"S": 1, "I": 0.1, "R": 0},
        parameters={"L": 2, "mu": 1, "b": 5, "g": 1, "w": 1, "a": 1},
    )
    text = " ".join(document_text(document(ss.prove(model))).split())
    assert "a1*a2 - a3 > 0 To see the sign of a determinant, multiply it out" in text
    assert "put in the null vectors and multiply out" in text
