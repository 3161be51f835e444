"""What a document is made of, whether it is shown in a terminal, as a page, as LaTeX or in a notebook."""

from __future__ import annotations  # or the types of the fields would start the lazy imports

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

lazy from matplotlib.figure import Figure

from symseir.typeset.boxes import ARROW, EQUALS, Atom, Box, Grid, Scripts, joined, row, width
from symseir.typeset.expressions import number, raised
from symseir.typeset.symbols import R0, SymbolNames, method_title

ROOM = 80  # letters of mathematics in a line of the page
_LONGEST = 1500  # letters of the longest formula that is set on a page
_OPENING = re.compile(r"(the|no|there|it|its|an|this|these|every|none|not|only|more|some|without) ")
_POWER_OF_TEN, _NAME = r"\d(?:\.\d+)?e[-+]\d+", r"[^\W\d]\w*(?:\[[^]\s]*\])?"
_NOTATION = re.compile(
    rf"((?<![\w*]){_NAME} -> {_NAME}|(?<=[(])-> {_NAME}|\bR0(?:\*\*\d+)?(?![\w*[])|\b{_POWER_OF_TEN}\b"
    r"|(?<!\S)--[a-z-]+|(?<!\S)\w\S*\*\S*[\w\])])"
)


@dataclass(frozen=True)
class Code:
    """Something to type, such as a name in the model's file."""

    text: str


@dataclass(frozen=True)
class Spelled:
    """A name or a number with two spellings: one for a page, and `plain` for a terminal."""

    typeset: str | Box
    plain: str


Part = str | Code | Spelled | Box
Text = Part | Sequence[Part]
"""Words and mathematics in a line. Plain strings are never read as markup."""


class Paragraph(NamedTuple):
    """On a page, an `aside` is set smaller and a `caution` stands out."""

    text: Text
    aside: bool = False
    caution: bool = False


class Items(NamedTuple):
    """A list of short statements."""

    lines: Sequence[Text]


class Heading(NamedTuple):
    text: Text


class Formulas(NamedTuple):
    """Displayed lines, each as its left side and the rest, which starts with its sign."""

    lines: Sequence[tuple[Box, Box]]


class Matrix(NamedTuple):
    """A square matrix. `labels` name both its rows and its columns."""

    name: str
    labels: Sequence[Box]
    rows: Sequence[Sequence[Box]]

    def formulas(self) -> Formulas:
        """For a page. Its longest entries are given names, and written below it, until it fits."""
        cells = [list(line) for line in self.rows]
        widths = {(i, j): width(cell) for i, line in enumerate(cells) for j, cell in enumerate(line)}
        long = sorted((at for at in widths if widths[at] >= 6), key=lambda at: -widths[at])
        named: dict[tuple[int, int], tuple[Box, Box]] = {}
        for i, j in long:
            # Once most are named, a few left in place would look as if they were special.
            if width(Grid(tuple(map(tuple, cells)))) <= ROOM and 2 * len(named) <= len(long):
                break
            symbol = Scripts(letter(self.name), joined([Atom("number", str(n + 1)) for n in (i, j)]))
            named[i, j], cells[i][j] = equation(symbol, cells[i][j]), symbol
        whole = equation(Atom("bold", self.name), Grid(tuple(map(tuple, cells))))
        return Formulas([whole, *(named[at] for at in sorted(named))])


class Table(NamedTuple):
    """`align` has l or r for each column, or p for one whose words may wrap. `rules` are the rows with a line above."""

    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    align: str
    rules: Sequence[int] = ()


class Picture(NamedTuple):
    name: str
    figure: Figure
    caption: Text


Block = Paragraph | Items | Heading | Formulas | Matrix | Table | Picture


class Section(NamedTuple):
    name: str
    title: Text
    blocks: Sequence[Block]


class Document(NamedTuple):
    title: str
    description: str
    summary: Sequence[Block]
    sections: Sequence[Section]


def parts(text: Text) -> list[Part]:
    return [text] if isinstance(text, Part) else list(text)


def letter(text: str) -> Atom:
    return Atom("letter", text)


def equation(left: Box, *sides: Box) -> tuple[Box, Box]:
    """left = side = side, without a side that only repeats the one before."""
    shown = [side for side, before in zip(sides, (left, *sides), strict=False) if side != before] or [left]
    if not isinstance(shown[0], Atom) and width(shown[0]) > _LONGEST:
        shown[0] = Atom("text", "(too long to print)")
    return left, row(*(part for side in shown for part in (EQUALS, side)))


def figure(value: float, style: str) -> Spelled:
    """A number in a format such as ".2e" or ".8g"."""
    return Spelled(number(value, int(style[1:-1]) + (style[-1] == "e")), format(value, style))


def symbols(names: Iterable[str]) -> list[Spelled]:
    """The symbols of these names, for a result that does not hold its model."""
    symbol = SymbolNames(names := list(names))
    return [Spelled(symbol(name), name) for name in names]


def method_name(method: str) -> Spelled:
    return Spelled(method_title(method), method)


def prose(message: str, *, capital: bool = True) -> list[Part]:
    """A note or an error message as a sentence. R0, flows and powers of ten become mathematics."""
    message = message.strip()
    if capital and _OPENING.match(message):  # any other first word may be a name, whose case matters
        message = message[0].upper() + message[1:]
    found: list[Part] = []
    for i, piece in enumerate(_NOTATION.split(message + "." * (message[-1:] not in ".?"))):
        if i % 2 == 0:
            found.append(piece)
        elif "->" in piece:
            source, target = ([SymbolNames()(end.strip())] if end else [] for end in piece.split("->"))
            found.append(Spelled(row(*source, ARROW, *target), piece))
        elif re.fullmatch(r"R0(\*\*\d+)?", piece):
            found.append(raised(R0, Atom("number", piece[4:])) if piece[4:] else R0)
        else:
            found.append(Spelled(number(float(piece)), piece) if re.fullmatch(_POWER_OF_TEN, piece) else Code(piece))
    return found


def aside(message: str) -> Paragraph:
    return Paragraph(prose(message), aside=True)


def series(items: Iterable[Part], most: int = 12, last: str = " and ") -> list[Part]:
    """The items as in "a, b and c", cut short when there are many."""
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    found: list[Part] = []
    for left, item in zip(range(len(items), 0, -1), items, strict=True):
        found += [item, ", " if left > 2 else last if left == 2 else ""]
    return found[:-1]


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count or 'no'} {singular if count == 1 else plural or singular + 's'}"


def shortened(block: Block, most: int) -> list[Block]:
    """A table or a list of formulas cut to `most` rows, with a line that says so."""
    if isinstance(block, Table) and len(block.rows) > most:
        return [block._replace(rows=block.rows[:most]), aside(f"And {len(block.rows) - most} more rows")]
    if isinstance(block, Formulas) and len(block.lines) > most:
        return [Formulas(block.lines[:most]), aside(f"And {len(block.lines) - most} more lines")]
    return [block]
