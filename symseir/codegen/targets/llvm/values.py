"""Values of the program that is being written. Arithmetic on them computes nothing: it writes instructions.

A value has one entry for each *lane*, and each lane belongs to one run. A value of width 1 is the same in all lanes.
"""

import struct
from collections.abc import Iterable
from typing import Protocol

NUMBER, TRUTH, WHOLE, POINTER = "double", "i1", "i64", "ptr"
_COMPARISONS = {"==": ("oeq", "eq"), "!=": ("une", "ne"), "<": ("olt", "slt"), "<=": ("ole", "sle")}
_COMPARISONS |= {">": ("ogt", "sgt"), ">=": ("oge", "sge")}


class Writer(Protocol):
    flags: str

    def instruction(self, kind: str, width: int, text: str) -> Value: ...

    def call(self, name: str, kind: str | None, width: int, *arguments: Value) -> Value: ...


def type_of(kind: str, width: int) -> str:
    return kind if width == 1 else f"<{width} x {kind}>"


def constant(code: Writer, number: float, kind: str = NUMBER, width: int = 1) -> Value:
    text = f"0x{struct.pack('>d', number).hex()}" if kind == NUMBER else str(int(number))
    return Value(code, kind, width, text if width == 1 else f"splat ({kind} {text})")


class Value:
    def __init__(self, code: Writer, kind: str, width: int, name: str) -> None:
        self.code, self.kind, self.width, self.name = code, kind, width, name
        self.type = type_of(kind, width)
        self.depth = 0  # the longest chain of operations that it must wait for

    def after(self, operands: Iterable[Value]) -> Value:
        self.depth = 1 + max([operand.depth for operand in operands])
        return self

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a value is known only when the machine code runs: use `when` or `where`")

    def widened(self, width: int) -> Value:
        if self.width >= width:
            return self
        wide = type_of(self.kind, width)
        first = self.code.instruction(self.kind, width, f"insertelement {wide} poison, {self}, i64 0")
        text = f"shufflevector {first}, {wide} poison, <{width} x i32> zeroinitializer"
        return self.code.instruction(self.kind, width, text)

    def converted(self, operation: str, kind: str) -> Value:
        return self.code.instruction(kind, self.width, f"{operation} {self} to {type_of(kind, self.width)}")

    def _arithmetic(self, operation: str, left: Operand, right: Operand) -> Value:
        a, b = alike(left, right)
        name = f"f{operation}{self.code.flags}" if a.kind in (NUMBER, "float") else operation
        return self.code.instruction(a.kind, a.width, f"{name} {a}, {b.name}").after((a, b))

    def compared(self, relation: str, other: Operand) -> Value:
        a, b = alike(self, other)
        test = f"fcmp {_COMPARISONS[relation][0]}" if a.kind == NUMBER else f"icmp {_COMPARISONS[relation][1]}"
        return self.code.instruction(TRUTH, a.width, f"{test} {a}, {b.name}")

    # fmt: off
    def __add__(self, other: Operand) -> Value: return self._arithmetic("add", self, other)
    def __radd__(self, other: Operand) -> Value: return self._arithmetic("add", other, self)
    def __sub__(self, other: Operand) -> Value: return self._arithmetic("sub", self, other)
    def __rsub__(self, other: Operand) -> Value: return self._arithmetic("sub", other, self)
    def __mul__(self, other: Operand) -> Value: return self._arithmetic("mul", self, other)
    def __rmul__(self, other: Operand) -> Value: return self._arithmetic("mul", other, self)
    def __truediv__(self, other: Operand) -> Value: return self._arithmetic("div", self, other)
    def __rtruediv__(self, other: Operand) -> Value: return self._arithmetic("div", other, self)
    def __and__(self, other: Operand) -> Value: return self._arithmetic("and", self, other)
    def __or__(self, other: Operand) -> Value: return self._arithmetic("or", self, other)
    def __invert__(self) -> Value: return self._arithmetic("xor", self, 1)
    def __neg__(self) -> Value: return self.code.instruction(self.kind, self.width, f"fneg {self}").after([self])
    def __abs__(self) -> Value: return function("fabs", self)
    def __lt__(self, other: Operand) -> Value: return self.compared("<", other)
    def __le__(self, other: Operand) -> Value: return self.compared("<=", other)
    def __gt__(self, other: Operand) -> Value: return self.compared(">", other)
    def __ge__(self, other: Operand) -> Value: return self.compared(">=", other)
    def __eq__(self, other: Operand) -> Value: return self.compared("==", other)  # type: ignore[override]
    def __ne__(self, other: Operand) -> Value: return self.compared("!=", other)  # type: ignore[override]
    # fmt: on


Operand = Value | float


def alike(*operands: Operand) -> list[Value]:
    """The operands as values of one width. A plain number takes the kind of the first value."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    if len(values) == len(operands) == 2 and values[0].width == values[1].width:
        return values
    code, kind, width = values[0].code, values[0].kind, max(value.width for value in values)
    return [x.widened(width) if isinstance(x, Value) else constant(code, x, kind, width) for x in operands]


def where(test: Value, if_true: Operand, if_false: Operand) -> Value:
    """In each lane, one of two values. Both are computed."""
    if not isinstance(if_true, Value) and not isinstance(if_false, Value):
        if_true = constant(test.code, if_true, NUMBER, test.width)
    a, b = (value.widened(test.width) for value in alike(if_true, if_false))
    return test.code.instruction(a.kind, a.width, f"select {test}, {a}, {b}")


def function(name: str, *arguments: Operand) -> Value:
    """One of LLVM's mathematical functions."""
    values = alike(*arguments)
    width = values[0].width
    full_name = f"llvm.{name}.{f'v{width}' if width > 1 else ''}f64"
    return values[0].code.call(full_name, NUMBER, width, *values).after(values)


def larger(first: Operand, second: Operand) -> Value:
    """Like Python's max: `first`, unless `second` is greater."""
    a, b = alike(first, second)
    return where(b > a, b, a)


def smaller(first: Operand, second: Operand) -> Value:
    a, b = alike(first, second)
    return where(b < a, b, a)


def is_finite(value: Value) -> Value:
    return abs(value) < float("inf")


def power(base: Value, exponent: int) -> Value:
    """A positive whole power, by squaring."""
    if exponent == 1:
        return base
    half = power(base * base, exponent // 2)
    return half * base if exponent % 2 else half


def inverse_root(value: Value, degree: int, factor: Operand = 1.0) -> Value:
    """factor*value**(-1/degree) to about seven digits, for a positive value. `pow` is far slower.

    The bits of a double, read as a whole number, are nearly its logarithm. Dividing them gives a guess within 4 %.
    Then value*guess**degree = 1 - e, and the root is the guess times the series of (1 - e)**(-1/degree).
    """
    one = (1023 - 0.045) * 2**52  # the bits of 1.0, a little less so that the errors of the guess have both signs
    bits = value.converted("bitcast", WHOLE)
    share = bits._arithmetic("lshr", bits, 32) * round(2**32 / degree)
    guess = (round(one * (1 + round(2**32 / degree) / 2**32)) - share).converted("bitcast", NUMBER)
    flags, value.code.flags = value.code.flags, " contract"
    e, coefficients = 1.0 - (value * guess) * power(guess, degree - 1), [1.0]
    for k in range(7):
        coefficients.append(coefficients[-1] * (1 / degree + k) / (k + 1))
    terms = [low + high * e for low, high in zip(coefficients[::2], coefficients[1::2], strict=True)]
    while len(terms) > 1:  # Estrin's scheme, whose operations need not wait for each other
        e = e * e
        terms = [low + high * e for low, high in zip(terms[::2], terms[1::2], strict=True)]
    value.code.flags = flags
    return (guess * factor) * terms[0]
