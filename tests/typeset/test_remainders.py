import pytest

import symseir as ss
from symseir.model.model import declaration
from symseir.typeset.expressions import Typesetter
from symseir.typeset.text import PlainTypesetter, plain_text


@pytest.mark.parametrize(
    "text",
    [
        *("mod(t, 7)", "mod(t - 4, 7)", "mod(t - 11, 7)", "2*mod(t, 7)", "mod(t, 3.5)", "mod(t, T)", "mod(t - 4, T)"),
        *("5 - mod(t, 7)", "T*mod(t, 1)", "1 if mod(t - 4, 7) >= 5 else T", "T + floor(t/7)"),
        *("1 if mod(t, 7) < 5 else T", "1 if T > mod(t - 4, 7) else 2"),
    ],
)
def test_a_remainder_is_shown_as_it_was_written(text):
    model = ss.Model(flows=[f"-> X : {text}"], compartments=["X"], parameters=["T"])
    declared, rate = declaration(model), model.flows[0].rate
    assert plain_text(PlainTypesetter(declared)(rate)) == text
    assert ("mod" in repr(Typesetter(declared)(rate))) == ("mod" in text)
