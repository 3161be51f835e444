"""Expressions as C source. Every number is a double, and a grouped name is a flat array."""

import re

import sympy
from sympy import Expr

from symseir.codegen.kernels.builder import position
from symseir.codegen.targets.record_printer import RecordPrinter, indicated
from symseir.model.expressions.symbols import Member
from symseir.model.text_printer import ATOM, COMPARISON, CONDITIONAL, OR

# The macros of the compiler and of the headers that a solver includes. They would replace a name wherever it stood.
_MACRO = re.compile(
    r"M_(E|LOG2E|LOG10E|LN2|LN10|PI|PI_2|PI_4|1_PI|2_PI|2_SQRTPI|SQRT2|SQRT1_2)(l|f\d*x?)?"
    r"|(FP|EXIT|SEEK|MATH|HUGE|SYMSEIR|RENAME)_[A-Z][A-Z_0-9]+|[A-Z]{2,}[A-Z_]*_(MAX|ENDIAN)|BYTE_ORDER|FD_SETSIZE"
    r"|W(NOHANG|UNTRACED|STOPPED|EXITED|CONTINUED|NOWAIT)|NFDBITS|L_(tmpnam|ctermid|cuserid)|P_tmpdir|SNAN\w*"
    r"|NAN|INFINITY|HUGE|MAXFLOAT|NULL|EOF|BUFSIZ|DOMAIN|SING|OVERFLOW|UNDERFLOW|TLOSS|PLOSS|WIN32|WIN64|WINNT"
    r"|errno|stdin|stdout|stderr|math_errhandling|linux|unix|i386|sun|complex"
)


class CPrinter(RecordPrinter):
    language = "C"
    keywords = frozenset(
        """auto break case char const continue default do double else enum extern float for goto if inline int long
        register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while
        asm typeof typeof_unqual bool true false alignas alignof constexpr nullptr static_assert thread_local""".split()
    )
    # A variable hides the function of the same name, so these are the names that printed statements use.
    reserved = frozenset(
        "PI STATES pow fabs isnan memcpy memset real_sqrt real_power smaller larger indicator side piece sooner".split()
    )
    dot, nan, infinity, truth = "->", "NAN", "INFINITY", ("0", "1")

    def spell(self, text: str) -> str:
        name = super().spell(text)
        return f"{name.lower() if name.startswith('SNAN') else name}_x" if _MACRO.fullmatch(name) else name

    def words(self, text: str) -> str:
        """The words are changed so that they cannot end or start a comment, join two lines or form a trigraph."""
        return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", super().words(text)).rstrip("\\ ")

    def string(self, text: str) -> str:
        plain = (chr(x) if 32 <= x < 127 and chr(x) not in '"\\?' else f"\\{x:03o}" for x in text.encode())
        return f'"{"".join(plain)}"'

    def subscripted(self, array: str, member: Member) -> str:
        return self.entry(array, position(member, self.sizes))

    def double(self, value: float | None) -> str:
        text = super().double(value)
        return f"{text}.0" if text.lstrip("-").isdigit() else text

    def constant(self, constant: Expr) -> str:
        if constant is sympy.E:
            return super().constant(constant)
        self.called.add("PI")
        return "PI"

    def function(self, name: str, arguments: list[str]) -> str:
        if name in ("min", "max"):  # fmin and fmax would hide an undefined value
            return self.own_call("smaller" if name == "min" else "larger", arguments)
        return super().function("fabs" if name == "abs" else name, arguments)

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        return (f"pow({self(base)}, {self(exponent)})", ATOM) if exponent.is_Integer else super().power(base, exponent)

    def branches(self, node: sympy.Piecewise) -> tuple[str, int]:
        test = indicated(node)
        if test is not None and not any(x.name.startswith(("#now", "switch#", "side#")) for x in test.free_symbols):
            return self.own_call("indicator", [self(test), self(test.lhs), self(test.rhs)]), ATOM
        *cases, (otherwise, _) = node.args
        text = "".join(f"{self(test, COMPARISON)} ? {self(value, OR)} : " for value, test in cases)
        return text + self(otherwise, OR), CONDITIONAL
