"""Exact arithmetic within limits of size, and derivatives of expressions that have corners and jumps."""

import math
from collections.abc import Mapping
from decimal import Decimal, localcontext
from typing import Any

import sympy
from sympy import Expr, Rational

from symseir.model.expressions import limits
from symseir.model.expressions.arithmetic import added, is_short_fraction
from symseir.model.expressions.nesting import check_compared, depth_of, function_for
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.symbols import Member

_LARGEST_BITS = limits.DIGITS * math.log2(10)
_EXACT_BITS = limits.EXACT_DIGITS * math.log2(10)
_PRINTABLE_BITS = 4300 * math.log2(10) - 1
_EXTREMES = (sympy.Min, sympy.Max)
_NESTED = (sympy.Function, sympy.Pow)
_DEEP = 6  # levels of nesting past which SymPy's simplification and numerical evaluation become slow


def exact(text: str) -> Rational:
    """The exact fraction that a decimal number means."""
    try:
        number = Decimal(text.replace("−", "-"))
    except ArithmeticError:
        raise ParseError(f"{text[:30]} is outside the range of floating-point numbers") from None
    if not number.is_finite():
        raise ParseError(f"{text} is not a finite number")
    if number and not 0 < abs(float(number)) < math.inf:
        raise ParseError(f"{text[:30]} is outside the range of floating-point numbers")
    if len(text) > limits.DIGITS and len(number.as_tuple().digits) > limits.DIGITS:
        raise ParseError(f"a number of more than {limits.DIGITS} digits")
    ratio = Rational(*number.as_integer_ratio())
    return _shortened(ratio) if len(text) > limits.EXACT_DIGITS else ratio


def _shortened(number: Rational) -> Rational:
    """A fraction of two very long numbers, rounded. Python cannot print an integer of more than 4,300 digits."""
    if min(abs(number.p), number.q).bit_length() <= _EXACT_BITS:
        return number
    with localcontext(prec=limits.ROUNDED_DIGITS):
        return Rational(*(Decimal(number.p) / Decimal(number.q)).as_integer_ratio())


def _bits(number: Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length())


def power(base: Expr, exponent: Expr) -> Expr:
    """`base**exponent`, refused if it is too large to hold exactly."""
    if not exponent.is_number:
        return sympy.Pow(base, exponent)
    if base.is_Symbol and exponent.is_Integer and abs(exponent.p) <= limits.EXPONENT:
        return sympy.Pow(base, exponent)
    if abs(exponent) > limits.EXPONENT:
        raise ParseError(f"an exponent beyond the limit of {limits.EXPONENT}")
    coefficient, rest = base.as_coeff_Mul(rational=True)
    if _bits(coefficient) * abs(exponent) > _LARGEST_BITS:
        raise ParseError(f"a number of more than {limits.DIGITS} digits")
    if exponent.is_Rational and exponent.q > 100 and abs(coefficient) not in (0, 1):
        # SymPy would put prime factors, raised to the numerator, under a root of this high degree.
        size = sympy.Pow(abs(coefficient).evalf(30), exponent.evalf(30))
        return Rational(str(size)) * sympy.Pow(sympy.sign(coefficient) * rest, exponent)
    result = sympy.Pow(base, exponent)
    if result.is_Pow and result.exp.is_number and abs(result.exp) > limits.EXPONENT:
        raise ParseError(f"an exponent beyond the limit of {limits.EXPONENT}")
    return result


def _cases(expression: Expr) -> int:
    if isinstance(expression, sympy.Piecewise):
        return sum(_cases(value) for value, _ in expression.args)
    return math.prod(map(_cases, expression.args))


def apply(function: Any, *arguments: Expr) -> Expr:
    """`function(*arguments)`, refused if that is a constant which is not a finite real number."""
    if getattr(function, "is_Relational", False) and math.prod(map(_cases, arguments)) > limits.CASES:
        raise ParseError(f"a comparison of conditional values with more than the limit of {limits.CASES} cases")
    if getattr(function, "is_Relational", False):
        check_compared(arguments)
    function = function_for(function, arguments)
    try:
        if function in _EXTREMES and max(depth_of(argument, _EXTREMES) for argument in arguments) >= _DEEP // 2:
            result = function(*arguments, evaluate=False)
        else:
            result = power(*arguments) if function is sympy.Pow else function(*arguments)
    except TypeError, ValueError:  # SymPy's refusal to order values that are not real
        raise ParseError("a value that is not a real number") from None
    if not isinstance(result, Expr):
        return result
    result = _with_short_numbers(result)
    constants = [factor for factor in sympy.Mul.make_args(result) if factor.is_number]
    if not constants:
        return result
    constant = sympy.Mul(*constants)
    if is_short_fraction(constant):
        return result
    if constant.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        raise ParseError("a division by zero" if function is not sympy.log else "the logarithm of zero")
    value = complex(constant)
    if value.imag:
        raise ParseError("a value that is not a real number")
    if not math.isfinite(value.real):
        raise ParseError("a value outside the range of floating-point numbers")
    if result.is_number and result.args and depth_of(result, _NESTED) > _DEEP:
        return Rational(str(result.evalf(30)))
    return result


def _with_short_numbers(expression: Expr) -> Expr:
    """The expression with the coefficient of each term short enough to print."""
    firsts = (term.args[0] if term.is_Mul else term for term in sympy.Add.make_args(expression))
    if all(_bits(first) <= _EXACT_BITS for first in firsts if first.is_Rational):
        return expression
    terms = [term.as_coeff_Mul(rational=True) for term in sympy.Add.make_args(expression)]
    if any(_bits(number) > _LARGEST_BITS for number, _ in terms):
        raise ParseError(f"a number of more than {limits.DIGITS} digits")
    terms = [(_shortened(number), rest) for number, rest in terms]
    if any(_bits(number) > _PRINTABLE_BITS for number, _ in terms):
        raise ParseError("a value outside the range of floating-point numbers")
    return sympy.Add(*[number * rest for number, rest in terms])


def substitute(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Like `xreplace`, within the limits. A branch whose condition is false is never evaluated."""
    if expression.is_Atom or isinstance(expression, Member):
        return values.get(expression, expression)
    if isinstance(expression, sympy.Piecewise):
        branches = []
        for value, condition in expression.args:
            condition = substitute(condition, values)
            if condition is not sympy.false:
                branches.append((substitute(value, values), condition))
            if condition is sympy.true:
                break
        return sympy.Piecewise(*branches)
    arguments = [substitute(argument, values) for argument in expression.args]
    if all(new is old for new, old in zip(arguments, expression.args, strict=True)):
        return expression
    return apply(expression.func, *arguments)


def as_branches(corner: Expr) -> Expr:
    """An `abs`, `min` or `max` written as a conditional expression."""
    first, *others = corner.args
    if isinstance(corner, sympy.Abs):
        return sympy.Piecewise((first, first >= 0), (-first, True))
    rest = corner.func(*others)
    return sympy.Piecewise((first, first >= rest if corner.func is sympy.Max else first <= rest), (rest, True))


def derivative(expression: Expr, variable: Expr) -> Expr:
    """The derivative for real variables, in the model's own syntax; one-sided at corners and jumps."""
    if expression == variable:
        return sympy.S.One
    if not _reads(expression, variable) or isinstance(expression, sympy.floor):
        return sympy.S.Zero
    parts = expression.args
    if isinstance(expression, sympy.Abs | sympy.Min | sympy.Max):
        return derivative(as_branches(expression), variable)
    if isinstance(expression, sympy.Piecewise):
        return sympy.Piecewise(*[(derivative(value, variable), condition) for value, condition in parts])
    slopes = [derivative(part, variable) for part in parts]
    if expression.is_Add:
        return sympy.Add(*slopes)
    if expression.is_Mul:
        return added([sympy.Mul(*parts[:i], s, *parts[i + 1 :]) for i, s in enumerate(slopes) if s is not sympy.S.Zero])
    if expression.is_Pow:
        base, exponent = parts
        through_base = exponent * base ** (exponent - 1) * slopes[0]
        return through_base if slopes[1] is sympy.S.Zero else through_base + expression * sympy.log(base) * slopes[1]
    return expression.fdiff() * slopes[0]


def _reads(expression: Expr, variable: Expr) -> bool:
    """Like `has`, which takes longer because it also looks for parts of sums and products."""
    parts = expression.args
    return variable in parts or any(_reads(part, variable) for part in parts if part.args)
