"""Mathematics as nested boxes, which MathML, TeX and plain text each spell in their own way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

Kind = Literal["letter", "bold", "script", "word", "function", "number", "operator", "comma", "bracket", "text", "code"]


@dataclass(frozen=True)
class Atom:
    """A letter is italic, a script letter calligraphic; words, functions and text are upright.

    Code is a whole formula in the syntax of model files, and is used only for a terminal.
    """

    kind: Kind
    text: str


@dataclass(frozen=True)
class Row:
    """Boxes side by side. A `product` holds together as one term."""

    items: tuple[Box, ...]
    product: bool = False


@dataclass(frozen=True)
class Scripts:
    base: Box
    below: Box | None = None
    above: Box | None = None


@dataclass(frozen=True)
class Fraction:
    top: Box
    bottom: Box


@dataclass(frozen=True)
class Root:
    body: Box


@dataclass(frozen=True)
class Fenced:
    body: Box
    left: str = "("
    right: str = ")"


@dataclass(frozen=True)
class Sum:
    index: Box
    body: Box


@dataclass(frozen=True)
class Grid:
    """A matrix, or with `cases` the values of a piecewise expression beside their conditions."""

    rows: tuple[tuple[Box, ...], ...]
    cases: bool = False


Box = Atom | Row | Scripts | Fraction | Root | Fenced | Sum | Grid

PLUS, MINUS, EQUALS, TIMES, DOT, SLASH, ARROW = (Atom("operator", sign) for sign in "+−=×·/→")
COMMA = Atom("comma", ",")
STAR = Atom("comma", "∗")


def row(*items: Box) -> Box:
    """The items side by side, with inner rows opened so that a line can break between their terms."""
    flat = [x for item in items for x in (item.items if isinstance(item, Row) and not item.product else [item])]
    return flat[0] if len(flat) == 1 else Row(tuple(flat))


def joined(items: Sequence[Box], between: Box = COMMA) -> Box:
    return row(*[part for item in items for part in (between, item)][1:])


def children(box: Box) -> tuple[Box, ...]:
    match box:
        case Row(items):
            return items
        case Scripts(base, below, above):
            return tuple(part for part in (base, below, above) if part is not None)
        case Fraction(first, second) | Sum(first, second):
            return first, second
        case Root(body) | Fenced(body):
            return (body,)
        case Grid(rows):
            return tuple(cell for cells in rows for cell in cells)
    return ()


def is_tall(box: Box) -> bool:
    """Whether brackets around the box must grow."""
    return isinstance(box, Fraction | Sum | Grid | Root) or any(map(is_tall, children(box)))


def has_word(box: Box) -> bool:
    """Whether a factor starts with several letters, which need a space to be read as one name."""
    if isinstance(box, Atom):
        return box.kind in ("word", "function")
    return isinstance(box, Scripts | Row) and has_word(children(box)[0])


def needs_space(first: Box, second: Box) -> bool:
    """Whether two neighbouring factors would be read as one."""
    kinds = [box.kind if isinstance(box, Atom) else None for box in (first, second)]
    signs = {"operator", "comma", "bracket", "text"}
    return kinds[0] != "function" and signs.isdisjoint(kinds) and (has_word(first) or has_word(second))


def width(box: Box) -> float:
    """About how wide the box is set, in letters of half an em."""
    match box:
        case Atom(kind, text):
            return 2.5 if kind == "operator" else len(text) * (1.4 if text.isupper() else 1.05)
        case Scripts(base, below, above):
            return width(base) + 0.75 * max(width(part) for part in (below, above) if part is not None)
        case Fraction(top, bottom):
            return max(width(top), width(bottom)) + 0.6
        case Grid(rows):
            return 2 + sum(2 + max(map(width, column)) for column in zip(*rows, strict=True))
    return sum(map(width, children(box))) + (0 if isinstance(box, Row) else 1.8)


def _opened(box: Box, room: float) -> Iterator[Box]:
    """The items of a line. A term that is wider than `room` is split into its factors, and brackets are opened."""
    if isinstance(box, Row) and (not box.product or width(box) > room):
        for item in box.items:
            yield from _opened(item, room)
    elif isinstance(box, Fenced) and width(box) > room and not is_tall(box):
        yield from (Atom("bracket", box.left), *_opened(box.body, room), Atom("bracket", box.right))
    else:
        yield box


def pieces(box: Box, room: float) -> list[Box]:
    """The box cut where a line may break: before a sign between terms, and after a comma."""
    found: list[list[Box]] = [[]]
    for item in _opened(box, room):
        last = found[-1][-1] if found[-1] else None
        full = isinstance(item, Fenced) and width(Row((*found[-1], item))) > room
        if last == COMMA or (last and not starts_term(last) and (full or item in (PLUS, MINUS, EQUALS))):
            found.append([])
        found[-1].append(item)
    return [row(*items) for items in found]


def starts_term(box: Box) -> bool:
    """Whether a term must follow this box, so that a minus after it is a sign, not a subtraction."""
    return isinstance(box, Atom) and (box.kind in ("operator", "comma", "text", "function") or box.text in "([⌊⌈")


def lines(box: Box, room: float) -> list[Box]:
    """The box broken into lines of about `room` letters, where it can be broken.

    A line that goes on with a further factor starts with a times sign.
    """
    found: list[Box] = []
    last: Box | None = None
    for piece in pieces(box, room):
        items = piece.items if isinstance(piece, Row) and not piece.product else (piece,)
        if found and width(found[-1]) + width(piece) <= room:
            piece = row(found.pop(), piece)
        elif last not in (None, COMMA) and isinstance(items[0], Fenced):
            piece = row(TIMES, piece)
        found.append(piece)
        last = items[-1]
    return found


def flattened(box: Box) -> Box:
    """The same mathematics on one line, with slashes for its fractions."""
    match box:
        case Row(items, product):
            if product:  # a/b c would be misread
                items = tuple(Fenced(item) if isinstance(item, Fraction) else item for item in items)
            return Row(tuple(map(flattened, items)), product)
        case Fraction(top, bottom):
            top = Fenced(top) if isinstance(top, Row | Sum) and not getattr(top, "product", False) else top
            bottom = Fenced(bottom) if isinstance(bottom, Row | Sum | Fraction) else bottom
            return Row((flattened(top), SLASH, flattened(bottom)))
        case Scripts(base, below, above):
            return Scripts(flattened(base), below, above and flattened(above))
        case Root(body):
            return Scripts(Fenced(flattened(body)), above=Atom("number", "1/2"))
        case Fenced(body, left, right):
            return Fenced(flattened(body), left, right)
        case Sum(index, body):
            return Sum(index, flattened(body))
        case Grid(rows, cases):
            lines = [row(*cells) if cases else joined(list(cells)) for cells in rows]
            return Fenced(flattened(joined(lines, Atom("comma", ";"))), "[", "]")
    return box
