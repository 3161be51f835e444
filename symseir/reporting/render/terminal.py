"""Documents as plain text, folded to the width of a terminal. Pictures are left out."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from symseir.reporting.document import (
    Block,
    Code,
    Document,
    Formulas,
    Heading,
    Items,
    Matrix,
    Paragraph,
    Section,
    Spelled,
    Table,
    Text,
    parts,
)
from symseir.typeset.boxes import row
from symseir.typeset.text import plain_text

WIDTH = 80
_GLUE = "\N{NO-BREAK SPACE}"
_UNBROKEN = 30  # characters of mathematics in a sentence that are kept on one line
_BREAKS = re.compile(r" [-+=>] |(?<=,) | for | and | if | else |(?<!\*)\*(?!\*)|/")


def document_text(document: Document) -> str:
    head = [*_wrapped(document.title, 0, 0), *_wrapped(document.description, 0, 0), *_lines(document.summary, 0)]
    return "\n\n".join(filter(None, ["\n".join(head), *map(section_text, document.sections)]))


def section_text(section: Section) -> str:
    """The title, with the blocks indented below it; nothing if there are no blocks."""
    lines = _lines(section.blocks, 2)
    return "\n".join([*_wrapped(section.title, 0, 0), *lines]) if lines else ""


def blocks_text(blocks: Iterable[Block]) -> str:
    return "\n".join(_lines(blocks, 0))


def _words(text: Text) -> str:
    found = ""
    for part in parts(text):
        if isinstance(part, str):
            found += "-" if part == "–" else part
        else:
            math = (
                part.text if isinstance(part, Code) else part.plain if isinstance(part, Spelled) else plain_text(part)
            )
            found += math.replace(" ", _GLUE) if len(math) <= _UNBROKEN else math
    return "".join(c if c.isprintable() or c == _GLUE else " " for c in found)


def _wrapped(text: Text, indent: int, hanging: int = 2) -> list[str]:
    lines = textwrap.wrap(
        _words(text),
        WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hanging),
        break_long_words=False,
        break_on_hyphens=False,
    )
    spaced = (line.replace(_GLUE, " ") for line in lines)
    return [part for line in spaced for part in _folded(line.lstrip(), len(line) - len(line.lstrip()))]


def _folded(formula: str, indent: int) -> list[str]:
    """Broken inside as few brackets as possible, and there before a sign rather than before a factor."""
    lines, margin = [], " " * indent
    while len(margin) + len(formula) > WIDTH:
        room = WIDTH - len(margin)

        def merit(at: int, line: str = formula, room: int = room) -> tuple[bool, float, int]:
            depth = line.count("(", 0, at) - line.count(")", 0, at)
            return at > room // 3, -depth - (line[at] != " ") * 0.5, at

        places = [found.start() for found in _BREAKS.finditer(formula, 1, room + 6) if found.start() <= room]
        cut = max(places, key=merit, default=room)
        lines.append(margin + formula[:cut].rstrip())
        formula, margin = formula[cut:].lstrip(), " " * (indent + 4)
    return [*lines, margin + formula]


def _lines(blocks: Iterable[Block], indent: int) -> list[str]:
    """Tables and headings are set apart by empty lines."""
    lines: list[str] = []
    lead: Text | None = None  # the paragraph just before this block
    for block in blocks:
        if isinstance(block, Paragraph):
            lines += _wrapped(block.text, indent)
        elif isinstance(block, Items):
            lines += [line for item in block.lines for line in _wrapped(item, indent + 2 * _introduces(lead), 4)]
        elif isinstance(block, Heading):
            lines += ["", *_wrapped(block.text, indent)]
        elif isinstance(block, Formulas):
            formulas = [plain_text(row(left, rest)) for left, rest in block.lines]
            if isinstance(lead, str) and lead.isalpha():  # "where" shares its line with the first formula
                lines[-1:] = _folded(f"{lead} {formulas.pop(0)}", indent)
                margin = indent + len(lead) + 1
            else:
                margin = indent + 2 * _introduces(lead)
            lines += [line for formula in formulas for line in _folded(formula, margin)]
        elif isinstance(block, Table | Matrix):
            lines += ["", *(_table(block, indent) if isinstance(block, Table) else _matrix(block, indent)), ""]
        lead = block.text if isinstance(block, Paragraph) else None
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n").splitlines()


def _introduces(text: Text | None) -> bool:
    return text is not None and not _words(text).endswith(".")


def _aligned(rows: Sequence[Sequence[str]], align: str, indent: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if side == "r" else str.ljust for side in align]
    padded = ([pad(cell, size) for pad, cell, size in zip(pads, cells, widths, strict=True)] for cells in rows)
    return [(" " * indent + "  ".join(cells)).rstrip().replace(_GLUE, " ") for cells in padded]


def _table(table: Table, indent: int) -> Iterator[str]:
    """Columns that do not fit the width continue below, beside the same first column."""
    rows: list[Sequence[str]] = [list(map(_words, cells)) for cells in (table.header, *table.rows)]
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    if "p" in table.align and indent + sum(widths) - 2 > WIDTH:
        fixed = sum(size for size, kind in zip(widths, table.align, strict=True) if kind != "p")
        share = max(20, (WIDTH - indent - fixed) // table.align.count("p"))
        widths = [min(size, share) if kind == "p" else size for size, kind in zip(widths, table.align, strict=True)]
        wrapped = ([textwrap.wrap(x, size - 2 or 1) for x, size in zip(cells, widths, strict=True)] for cells in rows)
        rows = [line for cells in wrapped for line in zip_longest(*cells, fillvalue="")]
    groups = [[0]]
    for column in range(1, len(widths)):
        if groups[-1][1:] and indent + sum(widths[i] for i in (*groups[-1], column)) - 2 > WIDTH:
            groups.append([0])
        groups[-1].append(column)
    for columns in groups:
        align = "".join(table.align[i] for i in columns)
        yield from [*_aligned([[cells[i] for i in columns] for cells in rows], align, indent), ""]


def _matrix(matrix: Matrix, indent: int) -> list[str]:
    """As a table if that fits, or else entry by entry without the zeros."""
    names = list(map(plain_text, matrix.labels))
    rows = [[name, *map(plain_text, cells)] for name, cells in zip(names, matrix.rows, strict=True)]
    lines = _aligned([[matrix.name, *names], *rows], "l" * (len(names) + 1), indent)
    if all(len(line) <= WIDTH for line in lines):
        return lines
    entries = ((name, *pair) for name, *cells in rows for pair in zip(names, cells, strict=True))
    return [line for x, y, z in entries if z != "0" for line in _folded(f"{matrix.name}[{x}, {y}] = {z}", indent)]
