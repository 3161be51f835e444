"""Boxes as MathML Core, which browsers set by themselves."""

from html import escape
from itertools import pairwise

from symseir.typeset.boxes import (
    MINUS,
    SLASH,
    Atom,
    Box,
    Fenced,
    Fraction,
    Grid,
    Root,
    Row,
    Scripts,
    Sum,
    is_tall,
    needs_space,
    starts_term,
)

_SIGN = '<mo form="prefix">−</mo>'
_THIN = '<mspace width="0.17em"></mspace>'


def _atom(atom: Atom) -> str:
    text = escape(atom.text).replace("φ", "ϕ")  # the shape that TeX and the plots give phi
    match atom.kind:
        case "bold":  # MathML Core has bold letters only as characters of their own
            return f"<mi>{chr(ord('𝐀') + ord(atom.text) - ord('A'))}</mi>"
        case "bracket":
            return f'<mo stretchy="false" lspace="0" rspace="0">{text}</mo>'
        case "script":
            return "<mi>ℛ</mi>"
        case "letter" if not "Α" <= atom.text <= "Ω":  # Greek capitals are upright
            return f"<mi>{text}</mi>"
        case "number":
            return f"<mn>{text}</mn>"
        case "text":
            return f"<mtext>{text.replace(' ', '&#160;')}</mtext>"
        case "operator" | "comma":
            return '<mo lspace="0" rspace="0">/</mo>' if atom == SLASH else f"<mo>{text}</mo>"
    return f'<mi mathvariant="normal">{text}</mi>'


def _fenced(inside: str, left: str, right: str, *, tall: bool) -> str:
    grow = "" if tall else ' stretchy="false"'
    first, last = (f'<mo{grow} lspace="0" rspace="0">{sign}</mo>' if sign else "" for sign in (left, right))
    return f"<mrow>{first}{inside}{last}</mrow>"


def element(box: Box) -> str:
    """One MathML element."""
    match box:
        case Atom():
            return _atom(box)
        case Row(items):
            spelt = [element(items[0])]
            for before, item in pairwise(items):
                sign = item == MINUS and starts_term(before)
                spelt.append(_SIGN if sign else _THIN * needs_space(before, item) + element(item))
            return f"<mrow>{''.join(spelt)}</mrow>"
        case Scripts(base, below, above):
            tag = "m" + "sub" * bool(below) + "sup" * bool(above)
            return f"<{tag}>{''.join(element(part) for part in (base, below, above) if part)}</{tag}>"
        case Fraction(top, bottom):
            return f"<mfrac>{element(top)}{element(bottom)}</mfrac>"
        case Root(body):
            return f"<msqrt>{element(body)}</msqrt>"
        case Fenced(body, left, right):
            return _fenced(element(body), left, right, tall=is_tall(body))
        case Sum(index, body):
            return f"<mrow><munder><mo>∑</mo>{element(index)}</munder>{element(body)}</mrow>"
        case Grid(rows, cases):
            inside = "".join(f"<mtr>{''.join(f'<mtd>{element(x)}</mtd>' for x in cells)}</mtr>" for cells in rows)
            table = f'<mtable displaystyle="true" class="{"cases" if cases else "matrix"}">{inside}</mtable>'
            return _fenced(table, *(("{", "") if cases else "[]"), tall=True)


def mathml(box: Box, *, display: bool = False, continued: bool = False) -> str:
    """A formula in a line. One that is `continued` from another spaces its first sign as between two terms."""
    inside = element(box)
    if continued and inside.startswith("<mrow><mo>"):
        inside = inside.replace("<mo>", '<mo form="infix">', 1)
    return f'<math displaystyle="true">{inside}</math>' if display else f"<math>{inside}</math>"
