"""Documents as LaTeX in plain ASCII, which pdflatex compiles with its standard fonts."""

import unicodedata
from itertools import pairwise

from symseir.reporting.document import ROOM, Code, Document, Formulas, Spelled, Table, Text, parts
from symseir.templating import environment
from symseir.typeset.boxes import SLASH, Atom, Box, Grid, Row, flattened, lines, row, width
from symseir.typeset.symbols import LATIN_LOOKING
from symseir.typeset.tex import COMMANDS, MathText
from symseir.version import __version__

_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_TEXT = {c: "\\" + c for c in "%#&_"} | {
    "$": r"\ensuremath{\mathdollar}",
    "\\": r"\ensuremath{\backslash}",
    **{c: rf"\ensuremath{{\{c}}}" for c in "{}"},
    **{c: rf"\ensuremath{{{{{c}}}}}" for c in "<>|"},
    **{
        c: rf"{{\{name}}}"
        for c, name in zip("ßæÆœŒøØłŁı", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"), strict=True)
    },
    **{c: f"{{{c}}}" for c in "[]*`"},  # no optional argument, starred form or ligature
    "^": r"\^{}",
    "~": r"\~{}",
    '"': "''",
    "-": "-{}",
    "–": "--",
    "—": "---",
    "‘": "{`}",
    "’": "'",
    "“": "``",
    "”": "''",
    "°": r"\ensuremath{^\circ}",
    "≈": r"\ensuremath{\approx}",
}
_SHRINKS_TO = 0.75  # a formula that would have to be set smaller than this is set as running text


def escaped(text: str) -> str:
    """Text that prints as itself. A character that the standard fonts lack prints as its code point."""
    unbroken = (unicodedata.normalize("NFKC", part) for part in text.split("\N{NO-BREAK SPACE}"))
    return "~".join("".join(map(_character, part)) for part in unbroken)


def _character(c: str) -> str:
    c = LATIN_LOOKING.get(c, c)
    if c in _TEXT:
        return _TEXT[c]
    if c in COMMANDS:
        return rf"\ensuremath{{{COMMANDS[c].strip()}}}"
    if c.isascii() or not c.isprintable():
        return c if c.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", c))
    if not (letter.isascii() and all(mark in _ACCENTS for mark in marks)):
        return f"{{[U+{ord(c):04X}]}}"
    for mark in marks:
        letter = rf"\{_ACCENTS[mark]}{{{letter}}}"
    return letter


class _LaTeX(MathText):
    def atom(self, atom: Atom) -> str:
        if all(c in COMMANDS for c in atom.text) or atom.kind in ("operator", "comma", "bracket", "number"):
            return "".join(COMMANDS.get(c, c if c.isascii() else rf"\textnormal{{{escaped(c)}}}") for c in atom.text)
        if atom.kind == "letter" and atom.text.isascii():
            return atom.text
        return self.upright(atom) if atom.kind == "letter" else super().atom(atom)

    def upright(self, atom: Atom) -> str:
        plain = atom.text.isascii() and atom.text.isalnum()
        return rf"\mathrm{{{atom.text}}}" if plain else rf"\textnormal{{{escaped(atom.text)}}}"

    def script(self, box: Box) -> str:
        return self(box)

    def total(self, index: str, body: str) -> str:
        return rf"\sum_{{{index}}}{body}"

    def grid(self, grid: Grid) -> str:
        rows = [" & ".join(rf"\displaystyle {self(cell)}" for cell in cells) for cells in grid.rows]
        ends = [r" \\" + "[2ex]" * (r"\frac" in a + b) + "\n" for a, b in pairwise(rows)]
        name, body = "cases" if grid.cases else "bmatrix", "".join(map(str.__add__, rows, [*ends, ""], strict=False))
        return rf"\begin{{{name}}}{body}\end{{{name}}}"


class _Running(_LaTeX):
    """Flat mathematics that may break between any two factors. At such a break, TeX's \\* prints a times sign."""

    def __call__(self, box: Box) -> str:
        if isinstance(box, Row) and (box.product or SLASH in box.items):
            gaps = (_gap(*pair) for pair in pairwise(box.items))
            return "".join(self(item) + gap for item, gap in zip(box.items, [*gaps, ""], strict=True))
        return super().__call__(box)

    def fenced(self, body: Box, left: str, right: str) -> str:
        return self(Row((Atom("bracket", left), body, Atom("bracket", right))))


def _gap(left: Box, right: Box) -> str:
    if isinstance(left, Atom) and left.kind == "function":
        return ""
    has_sign = any(isinstance(x, Atom) and x.kind == "operator" for x in (left, right))
    return r"\allowbreak\," if has_sign else r"\*\,"


latex = _LaTeX()


def _typeset(text: Text) -> list[str | Code | Box]:
    return [part.typeset if isinstance(part, Spelled) else part for part in parts(text)]


def _words(text: Text) -> str:
    found = []
    for part in _typeset(text):
        if isinstance(part, str):
            found.append(escaped(part))
        elif isinstance(part, Code):
            found.append(rf"\texttt{{{escaped(part.text)}}}".replace(r"\_", r"\char95\relax "))
        else:
            found.append(f"${latex(part)}$")
    return "".join(found)


def _formulas(block: Formulas) -> str:
    """Aligned lines, broken between terms. A term that cannot be broken is set smaller, or as running text."""
    indent = min(max(width(left) for left, _ in block.lines), ROOM / 2)
    room, groups = ROOM - indent, []
    aligned: list[str] = []
    for left, rest in block.lines:
        broken = lines(rest, room - 4)
        if max(map(width, broken)) * _SHRINKS_TO > room or width(left) > indent:
            groups += [_aligned(aligned), rf"\running{{{_Running()(flattened(row(left, rest)))}}}"]
            aligned = []
            continue
        for i, line in enumerate(broken):
            text = latex(line)
            if width(line) > room - 8:
                text = rf"\fitted{{{room / ROOM - 0.05:.2f}}}{{$\displaystyle{{}}{text}$}}"
            aligned.append(rf"&\qquad {text}" if i else f"{latex(left)} &{text}")
    return "\n".join(filter(None, [*groups, _aligned(aligned)]))


def _aligned(rows: list[str]) -> str:
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}" if rows else ""


def _cell_width(text: Text) -> float:
    return sum(
        len(x) if isinstance(x, str) else len(x.text) if isinstance(x, Code) else width(x) for x in _typeset(text)
    )


def _columns(table: Table) -> str:
    """Columns whose words may wrap share the room that the others leave."""
    widths = [max(map(_cell_width, column)) + 3 for column in zip(table.header, *table.rows, strict=True)]
    fixed = sum(size for size, kind in zip(widths, table.align, strict=True) if kind != "p")
    share = max(0.25, (ROOM - fixed) / ROOM / max(1, table.align.count("p")))
    wrapped = rf">{{\raggedright\arraybackslash}}p{{{share:.2f}\linewidth}}"
    return table.align.replace("p", wrapped if sum(widths) > ROOM else "l")


def source(document: Document, folder: str) -> str:
    """The whole file, which finds its pictures in `folder`."""
    template = environment().get_template("report/article.tex.jinja")
    tools = {"words": _words, "formulas": _formulas, "columns": _columns}
    return template.render(
        **tools, kind=lambda block: type(block).__name__, document=document, folder=folder, version=__version__
    )
