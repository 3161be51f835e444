"""What a document is made of, whether it ends as a page, as LaTeX or in a notebook."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from symseir.typeset.boxes import ARROW, Atom, Box, row
from symseir.typeset.expressions import number, raised
from symseir.typeset.symbols import R0, SymbolNames

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROOM = 80  # letters of mathematics in a line of the page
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


Part = str | Code | Box
Text = Part | Sequence[Part]
"""Words and mathematics in a line. Plain strings are never read as markup."""


class Paragraph(NamedTuple):
    text: Text
    aside: bool = False


class Heading(NamedTuple):
    text: Text


class Formulas(NamedTuple):
    """Displayed lines, each as its left side and the rest, which starts with its sign."""

    lines: Sequence[tuple[Box, Box]]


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


Block = Paragraph | Heading | Formulas | Table | Picture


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


def prose(message: str, *, capital: bool = True) -> list[Part]:
    """A message of symseir's as a sentence, with its R0, flows, powers of ten and code set as such."""
    message = message.strip()
    if capital and _OPENING.match(message):  # any other first word may be a name, whose case matters
        message = message[0].upper() + message[1:]
    found: list[Part] = []
    for i, piece in enumerate(_NOTATION.split(message + "." * (message[-1:] not in ".?"))):
        if i % 2 == 0:
            found.append(piece)
        elif "->" in piece:
            source, target = ([SymbolNames()(end.strip())] if end else [] for end in piece.split("->"))
            found.append(row(*source, ARROW, *target))
        elif re.fullmatch(r"R0(\*\*\d+)?", piece):
            found.append(raised(R0, Atom("number", piece[4:])) if piece[4:] else R0)
        else:
            found.append(number(float(piece)) if re.fullmatch(_POWER_OF_TEN, piece) else Code(piece))
    return found


def aside(message: str) -> Paragraph:
    return Paragraph(prose(message), aside=True)


def series(items: Iterable[Part], most: int = 12) -> list[Part]:
    """The items as in "a, b and c", cut short when there are many."""
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    found: list[Part] = []
    for left, item in zip(range(len(items), 0, -1), items, strict=True):
        found += [item, ", " if left > 2 else " and " if left == 2 else ""]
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
