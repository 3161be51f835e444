"""Boxes in TeX's notation: matplotlib's dialect here, which the LaTeX of a report extends."""

from itertools import pairwise

from symseir.typeset.boxes import (
    Atom,
    Box,
    Fenced,
    Fraction,
    Grid,
    Root,
    Row,
    Scripts,
    Sum,
    flattened,
    is_tall,
    needs_space,
)
from symseir.typeset.symbols import GREEK

COMMANDS = {letter: f"\\{name} " for name, letter in GREEK.items()} | {
    "ε": r"\varepsilon ",
    "−": "-",
    "\N{THIN SPACE}": r"\,",
    "×": r"\times ",
    "·": r"\cdot ",
    "→": r"\to ",
    "≤": r"\leq ",
    "≥": r"\geq ",
    "≠": r"\neq ",
    "±": r"\pm ",
    "∞": r"\infty ",
    "∗": r"\ast ",
    "∂": r"\partial ",
    "′": r"\prime ",
    "⌊": r"\lfloor ",
    "⌋": r"\rfloor ",
    "⌈": r"\lceil ",
    "⌉": r"\rceil ",
}
_MATHTEXT = {c: "\\" + c for c in "$%#_{} "} | {
    "\N{THIN SPACE}": r"\,",
    "\\": r"\backslash ",
    "^": "ˆ",
    "~": r"{\sim}",
    "-": "‐",  # a hyphen, where TeX would set a minus
    "'": "’",
    "`": "‘",
    '"': "”",
}


class MathText:
    """Spells boxes for matplotlib."""

    def __call__(self, box: Box) -> str:
        match box:
            case Atom():
                return self.atom(box)
            case Row(items):
                parts = [self(item) for item in items]
                for i, (first, second) in enumerate(pairwise(items)):
                    if needs_space(first, second):
                        parts[i] += r"\,"
                return "".join(parts)
            case Scripts(base, below, above):
                scripts = (f"{mark}{{{self.script(x)}}}" for mark, x in (("_", below), ("^", above)) if x)
                return (f"{{{self(base)}}}" if isinstance(base, Scripts) else self(base)) + "".join(scripts)
            case Fraction(top, bottom):
                return rf"\frac{{{self(top)}}}{{{self(bottom)}}}"
            case Root(body):
                return rf"\sqrt{{{self(body)}}}"
            case Fenced(body, left, right):
                return self.fenced(body, left, right)
            case Sum(index, body):
                return self.total(self(index), self(body))
            case Grid():
                return self.grid(box)

    def atom(self, atom: Atom) -> str:
        if atom.kind in ("script", "bold"):
            return rf"\math{'cal' if atom.kind == 'script' else 'bf'}{{{atom.text}}}"
        if atom.kind in ("word", "function", "text", "number"):
            return self.upright(atom)
        spelt = "".join(COMMANDS.get(c, c) for c in atom.text)
        slanted = atom.kind == "bracket" or atom.text in "/;" or "Α" <= atom.text <= "Ω"  # unlike in TeX
        return rf"\mathrm{{{spelt}}}" if slanted else spelt

    def upright(self, atom: Atom) -> str:
        spelt = (
            _MATHTEXT.get(c, c if c.isalnum() or (c == "." and atom.kind == "number") else f"{{{c}}}")
            for c in atom.text
            if c.isprintable() or c in _MATHTEXT
        )
        return rf"\mathrm{{{''.join(spelt)}}}"

    def script(self, box: Box) -> str:
        return self(box).replace(",", "{,}").replace(r"\{,}", r"\,")

    def fenced(self, body: Box, left: str, right: str) -> str:
        first, last = (COMMANDS.get(sign, sign) for sign in (left, right))
        if is_tall(body):
            return rf"\left{first}{self(body)}\right{last}"
        return self(Row((Atom("bracket", left), body, Atom("bracket", right))))

    def total(self, index: str, body: str) -> str:
        return rf"\,\Sigma_{{{index}}}\,{body}"

    def grid(self, grid: Grid) -> str:
        return self(flattened(grid))


def mathtext(box: Box) -> str:
    """A matplotlib label."""
    return f"${MathText()(box)}$"
