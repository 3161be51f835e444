"""Python identifiers for users' names, which can collide neither with each other nor with a template's."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Hashable, Iterable

# Every name that a template uses in a function which also holds users' names. Module-level functions
# and tables start with an underscore, which no user's identifier keeps.
RESERVED = frozenset(
    """t h y p m c now stop dt dy out rows gradient total event levels history y_read atol rtol state
    math np operator abs min max sum map zip range list len float int tuple enumerate""".split()
)


class Identifiers:
    """Gives each key one identifier, as near to the wanted text as can be."""

    def __init__(self, first: Iterable[str] = ()) -> None:
        self._given: dict[Hashable, str] = {}
        self._taken = set(RESERVED)
        # Names that need no change are served first, so that a user's h_ is not lost to the renamed h.
        for name in sorted(first, key=lambda name: _identifier(name) != name or name in RESERVED):
            self(name)

    def __call__(self, wanted: str, key: Hashable = None) -> str:
        key = wanted if key is None else key
        if key not in self._given:
            name = stem = _identifier(wanted)
            attempt = 0
            while name in self._taken:
                attempt += 1
                name = f"{stem}_" if stem in RESERVED and attempt == 1 else f"{stem}_v{attempt + 1}"
            self._taken.add(name)
            self._given[key] = name
        return self._given[key]


def _identifier(text: str) -> str:
    # Python compares identifiers in NFKC, where a micro sign is a mu and a subscript is a digit.
    text = unicodedata.normalize("NFKC", text.replace("#", "").replace("]", ""))
    name = "".join(letter if f"a{letter}".isidentifier() else "_" for letter in text)
    name = re.sub("^_+", "", name)
    name = name if name.isidentifier() else f"x{name}"
    return f"{name}_" if keyword.iskeyword(name) else name
