import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy import Piecewise, Rational, symbols

import symseir as ss
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.model import declaration
from symseir.model.text_printer import Printer

a, b, c = symbols("a b c")
t = ss.t


def read(text, *names):
    return Scope(dict.fromkeys(("a", "b", "c", *names), ())).read(text)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("0.1 + 0.2", Rational(3, 10)),
        ("2.5e-3*a", a / 400),
        ("-a**2", -(a**2)),
        ("a^b^c", a ** (b**c)),
        ("a**-b*c", c / a**b),
        ("a/b*c", a * c / b),
        ("a - b - c", a - b - c),
        ("a·b − c×2", a * b - 2 * c),
        ("a² + b⁻¹", a**2 + 1 / b),
        ("a if t < 3 else b if t ≤ 5 else c", Piecewise((a, t < 3), (b, t <= 5), (c, True))),
        ("a if 1 < t < 2 else 0", Piecewise((a, (t > 1) & (t < 2)), (0, True))),
        ("a*(t > 3)", a * Piecewise((1, t > 3), (0, True))),
        ("max(a, b, 1) + abs(c) + sqrt(4)", sympy.Max(a, b, 1) + abs(c) + 2),
        ("e^a*cos(2*pi*t)", sympy.exp(a) * sympy.cos(2 * sympy.pi * t)),
    ],
)
def test_infix_has_its_usual_meaning(text, meaning):
    point = {a: Rational(7, 5), b: 2, c: Rational(-1, 3)}
    for time in (0, Rational(3, 2), 4, 6):
        assert read(text).subs(point).subs(t, time) == sympy.sympify(meaning).subs(point).subs(t, time)


@pytest.mark.parametrize("name", "S E I N beta gamma lambda pi e h k1 β exp if not sum None".split())
def test_a_declared_name_wins_over_any_built_in(name):
    assert read(f"2*{name} + a", name) == 2 * sympy.Symbol(name) + a


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("__import__('os').system('true')", "unexpected"),
        ("a.real", "unexpected"),
        ("a b", "no operator"),
        ("2a", "no operator"),
        ("a(1 - b)", "not a function"),
        ("(a + b", "expected"),
        ("a +", "missing"),
        ("0,5", "unexpected"),
        ("a/0", "division by zero"),
        ("a*sqrt(-1)", "not a real"),
        ("log(0)", "logarithm of zero"),
        ("nan", "not a finite"),
        ("1e999999999", "outside the range"),
        ("9**9**9", "limit of 1000"),
        ("(9**300)**300", "digits"),
        ("((a + b)**999)**999", "limit of 1000"),
        ("exp(exp(exp(9)))", "outside the range"),
        ("(" * 500 + "a" + ")" * 500, "nesting"),
        ("-" * 500 + "a", "nesting"),
        ("a+" * 60_000 + "a", "characters"),
        ("a if b else c", "condition"),
        ("1 if " + "+".join(f"(t > {i})" for i in range(30)) + " > a else 0", "cases"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions_are_refused_by_cause(text, complaint):
    with pytest.raises(ParseError, match=complaint):
        read(text)


def test_a_long_decimal_exponent_of_a_number_is_worked_out():
    assert float(read("0.97**0.123456789")) == pytest.approx(0.97**0.123456789, rel=1e-15)


leaves = st.sampled_from([a, b, c, t, Rational(2), Rational(1, 3), Rational(-5, 4), Rational(1, 2)])


def grown(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        pairs.map(lambda p: p[0] + p[1]),
        pairs.map(lambda p: p[0] - p[1]),
        pairs.map(lambda p: p[0] * p[1]),
        pairs.map(lambda p: p[0] / (1 + p[1] ** 2)),
        pairs.map(lambda p: (2 + p[0] ** 2) ** sympy.tanh(p[1])),
        pairs.map(lambda p: Piecewise((p[0], a < t), (p[1], True))),
        parts.map(lambda p: -sympy.sqrt(1 + p**2)),
    )


POINT = {a: 0.3, b: 1.7, c: -0.6, t: 0.9}


@given(st.recursive(leaves, grown, max_leaves=7))
def test_printed_expressions_read_back_the_same(expression):
    assert float(read(Printer()(expression)).subs(POINT)) == pytest.approx(float(expression.subs(POINT)), rel=1e-12)


@given(st.recursive(leaves, grown, max_leaves=6))
def test_derivatives_are_sympys(expression):
    expected = float(expression.diff(b).subs(POINT))
    assert float(derivative(expression, b).subs(POINT)) == pytest.approx(expected, rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("written", ["beta*S*I/N", "mu*K", "crowding*S", "Lambda + mu*I - beta*S*I", "beta*(1 - mu)*S"])
def test_factors_are_printed_in_the_order_that_people_write_them(written):
    model = ss.Model(
        flows=[f"-> S : {written}"],
        compartments=["S", "I"],
        parameters=["K", "Lambda", "mu", "beta"],
        definitions={"N": "S + I", "crowding": "mu + N/K"},
    )
    assert Printer(declaration(model))(model.flows[0].rate) == written
