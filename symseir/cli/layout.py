"""Tables and JSON for standard output."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from symseir.cli.stderr import WIDTH


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + "  " * bool(indent),
        break_on_hyphens=False,
    )


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns. Those that do not fit the width go in a further block, under the same first column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    blocks: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if blocks[-1] and 2 + widths[0] + sum(widths[i] + 2 for i in (*blocks[-1], column)) > WIDTH:
            blocks.append([])
        blocks[-1].append(column)

    def lines(block: list[int]) -> Iterator[str]:
        for row in rows:
            yield "  ".join(["", row[0].ljust(widths[0]), *(row[i].rjust(widths[i]) for i in block)]).rstrip()

    return "\n\n".join("\n".join(lines(block)) for block in blocks)


def as_json(value: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""

    def plain(part: Any) -> Any:
        if isinstance(part, Mapping):
            return {key: plain(entry) for key, entry in part.items()}
        if isinstance(part, list | tuple):
            return list(map(plain, part))
        return None if isinstance(part, float) and not math.isfinite(part) else part

    return json.dumps(plain(value), indent=2)
