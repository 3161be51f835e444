"""Atomic writes that never replace a user's own work.

A file of ours ends with a seal: a comment holding a digest of everything before it. A file whose seal
matches was written by symseir and not edited since, so it may be replaced. Any other needs `force`.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from symseir.errors import InputError, Place

_SEAL = re.compile(rb"(?:#|%%?|//|<!--) symseir seal: ([0-9a-f]{16})(?: -->)?\n\Z")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def seal(content: bytes, comment: str = "#") -> bytes:
    """`content` with its seal, in a comment that starts with one of `#`, `%`, `%%`, `//` and `<!--`."""
    closing = " -->" if comment == "<!--" else ""
    return content + f"{comment} symseir seal: {_digest(content)}{closing}\n".encode()


def check_replaceable(path: Path, content: bytes | None = None, *, force: bool = False) -> None:
    """Refuse if writing `content` to `path` would lose something that symseir cannot write again."""
    if path.is_dir():
        raise InputError("this is a folder, where a file was to be written", Place(str(path)))
    if force or not path.is_file():
        return
    with _reporting(path):
        present = path.read_bytes()
    if present == content or not present:
        return
    for candidate in (present, present.replace(b"\r\n", b"\n")):  # git may have changed the line ends
        found = _SEAL.search(candidate, max(0, len(candidate) - 60))
        if found and found[1].decode() == _digest(candidate[: found.start()]):
            return
    edited = b" symseir seal: " in present
    why = "was edited after symseir wrote it" if edited else "exists, and may hold your own work"
    raise InputError(f"the file {why}", Place(str(path)), "Choose another name, or replace it with --force.")


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror or error}", Place(str(path))) from None


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block completes."""
    with _reporting(path):
        if path.exists() and not path.is_file():  # a pipe or a device must not be renamed over
            with path.open("wb") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{os.urandom(6).hex()}.symseir")
        try:
            with draft.open("xb") as file:
                yield file
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, bytes], *, force: bool = False) -> None:
    """Write every file, or none if any of them may not be replaced."""
    for path, content in contents.items():
        check_replaceable(path, content, force=force)
    for path, content in contents.items():
        write_chunks(path, [content])


def write_chunks(path: Path, chunks: Iterable[bytes]) -> None:
    with atomic(path) as file:
        file.writelines(chunks)
