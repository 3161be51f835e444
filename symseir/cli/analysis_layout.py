"""Formulas, tables and remarks folded to the width of a terminal."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Sequence

from symseir.cli.terminal import WIDTH


def figure(value: complex | None) -> str:
    if value is None:
        return ""
    if not value.imag:
        return f"{value.real + 0.0:.6g}"
    return f"{value.real + 0.0:.4g} +/- {abs(value.imag):.4g}i"


def prose(text: str, indent: int = 2, bullet: str = "") -> list[str]:
    margin = " " * indent
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=margin + bullet,
        subsequent_indent=margin + " " * len(bullet),
        break_on_hyphens=False,
    )


def formula(text: str, indent: int = 2) -> list[str]:
    """Broken before a sign that is in as few brackets as possible, or failing that before a factor."""
    lines, margin = [], " " * indent
    while len(margin + text) > WIDTH:
        room = WIDTH - len(margin)

        def merit(at: int, line: str = text, room: int = room) -> tuple[bool, float, int]:
            depth = line.count("(", 0, at) - line.count(")", 0, at)
            return at > room // 3, -depth - (line[at] != " ") * 1.5, at

        places = [
            m.start()
            for m in re.finditer(r" [-+=>] |(?<=,) | for |(?<!\*)\*(?!\*)|/", text)
            if 0 < m.start() <= room
        ]
        cut = max(places, key=merit, default=room)
        lines.append(margin + text[:cut].rstrip())
        text, margin = text[cut:].lstrip(), " " * (indent + 4)
    return [*lines, margin + text]


def items(entries: Iterable[str], indent: int = 2, most: int = 24) -> list[str]:
    """Separated by commas, and never broken within one."""
    listed = list(entries)
    listed[most:] = [f"and {len(listed) - most} more"] if len(listed) > most else []
    joined = ", ".join(entry.replace(" ", "\0") for entry in listed)
    return [line.replace("\0", " ") for line in prose(joined, indent)]


def table(rows: Sequence[Sequence[str]], indent: int = 2) -> list[str] | None:
    """Aligned columns, if they fit."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" " * indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return lines if all(len(line) <= WIDTH for line in lines) else None


def matrix(symbol: str, names: Sequence[str], entries: Sequence[Sequence[str]], indent: int = 2) -> list[str]:
    """As a table, or else entry by entry without the zeros."""
    rows = [[symbol, *names], *([name, *row] for name, row in zip(names, entries, strict=True))]
    return table(rows, indent) or [
        line
        for name, row in zip(names, entries, strict=True)
        for column, entry in zip(names, row, strict=True)
        if entry != "0"
        for line in formula(f"{symbol}[{name}, {column}] = {entry}", indent)
    ]
