"""The one place where a user's file becomes text."""

import codecs
import os
import re
import unicodedata
from contextvars import ContextVar
from pathlib import Path

from symseir.errors import InputError, Place, describe, did_you_mean, warn

# If a caller sets a dictionary here, it receives every file that is read, so that a cache can notice changes.
files_read: ContextVar[dict[Path, bytes] | None] = ContextVar("files_read", default=None)
_LEGACY = ("cp1252", "latin-1")
_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content. A file of more than `limit` bytes is refused before it is read."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("no such file", Place(str(path)), did_you_mean(path.name, _siblings(path))) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read this file: {reason}", Place(str(path))) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MB", Place(str(path)))
    if (seen := files_read.get()) is not None:
        seen[path] = data
    return data


def _siblings(path: Path) -> list[str]:
    """The names of the files with the same ending in the same folder."""
    try:
        return [name for name in os.listdir(path.parent) if name.endswith(path.suffix)]
    except OSError:
        return []


def decode(data: bytes, name: str) -> str:
    """Text with plain newlines. The encoding is UTF-8, UTF-16 or UTF-32, or otherwise Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", *_LEGACY]:
        try:
            text = data.decode(candidate)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if candidate in _LEGACY and re.search(r"[^\x00-\x7f]{4}", text):  # unlike any Western word
                doubt = "the file is not in UTF-8, and its text is garbled when read as Windows-1252"
                warn(describe(doubt, Place(name), "Save it as UTF-8."))
            text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
            return unicodedata.normalize("NFC", text)
    raise InputError("this is not a text file", Place(name), "Save it as plain text, in UTF-8.")


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), str(path))
