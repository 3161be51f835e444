import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symseir as ss
from symseir.model.model import declaration, parse_expression
from symseir.reporting.render.latex import latex
from symseir.typeset.boxes import Atom, Fenced, Fraction, Root, Row, Scripts, flattened, lines
from symseir.typeset.expressions import Typesetter, number
from symseir.typeset.symbols import SymbolNames

MODEL = ss.Model("m", ["S -> I : beta*S*I"], compartments=["S", "I"], parameters=["beta", "gamma"])
TYPESET = Typesetter(declaration(MODEL))


def tex(box):
    return latex(box).replace(" ", "")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("theta1", r"\theta_{1}"),
        ("mu_h", r"\mu_{h}"),
        ("Lambda", r"\Lambda"),
        ("β₂", r"\beta_{2}"),
        ("Sv", "S_{v}"),
        ("beta_vh_r", r"\beta_{\mathrm{vh},r}"),
        ("S[child]", r"S_{\mathrm{child}}"),
        ("pick", r"\mathrm{pick}"),
        ("Beta", r"\mathrm{Beta}"),
        ("contact_rate", r"\textnormal{contact\_rate}"),
    ],
)
def test_names_become_symbols(name, expected):
    assert tex(SymbolNames()(name)) == expected


def test_different_names_never_share_a_symbol():
    alike = ["S1", "S_1", "beta", "β", "Sh", "S_h"]
    names = SymbolNames(alike)
    assert len({names(name) for name in alike}) == len(alike)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I*S*beta - I*gamma", r"\betaSI-\gammaI"),
        ("I*S*beta/(S + I)", r"\frac{\betaSI}{S+I}"),
        ("2*3**S", r"2\cdot3^{S}"),
        ("-gamma*(1 - S)", r"-\gamma(1-S)"),
    ],
)
def test_factors_come_as_people_write_them(text, expected):
    assert tex(TYPESET(parse_expression(MODEL, text))) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [(-0.0, "0"), (1e-7, "10^{-7}"), (-2.5e12, r"-2.5\times10^{12}"), (1234567.4, r"1\,234\,567")],
)
def test_numbers_are_set_as_in_print(value, expected):
    assert tex(number(value)) == expected


def read(box):
    """The boxes as a reader takes them: side by side is times, and binds before a slash."""
    match box:
        case Atom(_, text):
            return {"−": "-", "·": "*", "×": "*", "β": "b", "γ": "g"}.get(text, text)
        case Row(items):
            text = ""
            for part in map(read, items):
                text += "*" * bool(text and text[-1] not in "+-*/(" and part[0] not in "+-*/)") + part
            return f"({text})" if box.product and "-" not in text[:1] else text
        case Scripts(base, None, above):
            return f"({read(base)}**({read(above)}))"
        case Fraction(top, bottom):
            return f"(({read(top)})/({read(bottom)}))"
        case Root(body):
            return f"(({read(body)})**0.5)"
        case Fenced(body):
            return f"({read(body)})"


EXPRESSIONS = st.recursive(
    st.sampled_from([*sympy.symbols("S I beta gamma"), *map(sympy.Rational, ("2", "1/2", "2/7", "0.3"))]),
    lambda inner: st.builds(
        lambda combine, a, b: combine(a, b),
        st.sampled_from(
            [
                sympy.Add,
                sympy.Mul,
                lambda a, b: a - b,
                lambda a, b: a / (b**2 + 1),
                lambda a, b: b * sympy.sqrt(a**2 + 1),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=10,
)


@given(st.lists(EXPRESSIONS, min_size=6, max_size=6))
def test_what_is_set_means_what_was_given(expressions):
    point = {"S": 1.3, "I": 0.7, "b": 1.9, "g": 0.4}
    for expression in expressions:
        value = float(expression.subs(dict(zip(sympy.symbols("S I beta gamma"), point.values(), strict=True))))
        box = TYPESET(expression)
        broken = Row(tuple(x for line in lines(box, 8) for x in (line.items if type(line) is Row else [line])))
        for form in (box, flattened(box), broken):
            assert eval(read(form), point.copy()) == pytest.approx(value, abs=1e-12)


def test_a_line_that_goes_on_with_a_factor_starts_with_a_times_sign():
    broken = lines(TYPESET(parse_expression(MODEL, "(S + beta)*(I + gamma) + S", "x")), 7)
    assert list(map(tex, broken)) == [r"(\beta+S)", r"\times(\gamma+I)", "+S"]
