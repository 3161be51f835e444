"""The short ways give exactly the expressions that SymPy builds."""

import sympy

from symseir.model.expressions.arithmetic import as_float
from symseir.model.expressions.exact import derivative

a, b, S, I = sympy.symbols("a b S I")


def test_the_derivative_of_a_product_is_that_of_sympy():
    for product in (a * S * I / b, 2 * S * (a + b), -a * S**2 * (1 - b), S * I / (S + I), a * (b * S + I) ** 3):
        assert derivative(product, S) == product.diff(S)


def test_a_float_is_rounded_as_sympy_rounds_it():
    for number in (sympy.Rational("0.1"), sympy.Rational(10**400 + 1, 3 * 10**399), sympy.Integer(10**400), sympy.pi):
        assert as_float(number) == float(number)
