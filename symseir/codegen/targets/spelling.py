"""Users' names and words in a language whose identifiers are ASCII."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

LONGEST = 56  # MATLAB and C tell names apart by their first 63 characters, and a name may gain an ending


def ascii_identifier(text: str) -> str:
    """Letters, digits and underscores, with a letter first. Greek letters are spelt out, and accents are dropped."""
    name = "".join(map(_spelt, unicodedata.normalize("NFKD", text))).lstrip("_")
    return (name if name[:1].isalpha() else f"x{name}")[:LONGEST]


def _spelt(letter: str) -> str:
    if letter.isascii() or not letter.isalnum():
        return letter if letter.isalnum() else "" if unicodedata.combining(letter) else "_"
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:\w+ )*(\w+)", unicodedata.name(letter, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return name if greek[1] == "SMALL" else name.capitalize()
    return f"u{ord(letter):04x}"


def one_line(text: str) -> str:
    """Printable characters only, with single spaces."""
    return "".join(letter if letter.isprintable() else "?" for letter in " ".join(text.split()))


def folded(text: str, margin: int = 0) -> list[str]:
    """A user's paragraph as short lines of printable characters."""
    return wrapped(one_line(text), margin)


def wrapped(text: str, margin: int = 0) -> list[str]:
    """A paragraph as short lines. Words stay whole."""
    return textwrap.wrap(
        text,
        100,
        initial_indent=" " * margin,
        subsequent_indent=" " * 2 * margin,
        break_long_words=False,
        break_on_hyphens=False,
    )


def filled(items: Iterable[str], separator: str = ", ", width: int = 96) -> list[str]:
    """The items in lines of about `width` characters. No line ends with the separator."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) < width:
            lines[-1] += separator + item
        else:
            lines.append(item)
    return lines
