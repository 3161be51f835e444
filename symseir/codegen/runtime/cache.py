"""The disk cache of generated and compiled code.

An entry is one file, written under a temporary name and then renamed, so writers need no lock. It starts
with a digest of its key and its content, so a truncated or misplaced entry is simply a miss. Entries are
code that will be run: those that another user could have written are never read.
"""

import hashlib
import marshal
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

from symseir.errors import warn
from symseir.version import __version__

_SUFFIX = ".symseir"
_MOST_BYTES = 500 * 2**20
_PACKAGE = Path(__file__).parents[2]
_SOURCES = ("codegen", "files", "formats", "methods", "model", "simulation", "templates", "../templates")


def folder() -> Path | None:
    """$SYMSEIR_CACHE, else the platform's cache for this user. None if the user has no home."""
    if chosen := os.environ.get("SYMSEIR_CACHE"):
        return Path(os.path.expanduser(chosen))
    path = platformdirs.user_cache_path("symseir", appauthor=False)
    return path if path.is_absolute() else None


def key_of(*parts: object) -> str:
    """The name of the entry that depends on `parts`, on this symseir and on this Python."""
    return hashlib.sha256(repr((_edition(), *parts)).encode(errors="backslashreplace")).hexdigest()[:40]


@cache
def _edition() -> str:
    # In a checkout the version stays the same while the code changes, so its files are stamped too.
    stamps = [sorted(_stamps(_PACKAGE / part)) for part in _SOURCES]
    return hashlib.sha256(ascii((__version__, sys.version, stamps)).encode()).hexdigest()


def _stamps(directory: Path | str) -> Iterator[tuple[str, int, int]]:
    with suppress(OSError), os.scandir(directory) as entries:
        for entry in entries:
            if entry.name.endswith((".py", ".py.jinja")):
                yield entry.name, entry.stat().st_size, entry.stat().st_mtime_ns
            elif entry.name != "__pycache__" and entry.is_dir():
                yield from _stamps(entry.path)


def read(key: str) -> Any:
    """What was written under `key`, or None."""
    with suppress(OSError):
        if (directory := _private_folder()) is not None:
            with (directory / (key + _SUFFIX)).open("rb") as file:
                data = file.read() if _is_private(os.fstat(file.fileno())) else b""
            if data[:32] == _digest(key, data[32:]):
                return marshal.loads(data[32:])
    return None


def write(key: str, value: Any) -> None:
    """Keep plain data (numbers, text, bytes and containers of them), if the disk allows."""
    content = marshal.dumps(value)
    with suppress(OSError):
        if (directory := _private_folder(create=True)) is None:
            return
        draft = directory / f"{os.urandom(20).hex()}{_SUFFIX}"
        try:
            with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(_digest(key, content) + content)
            os.replace(draft, directory / (key + _SUFFIX))
        finally:
            draft.unlink(missing_ok=True)
        if key.startswith("0") or len(content) > _MOST_BYTES // 100:  # listing the folder is slow
            prune(directory, _MOST_BYTES)


def prune(directory: Path, most_bytes: int) -> None:
    """Remove the oldest entries beyond `most_bytes`."""
    entries = [(path.stat(), path) for path in directory.glob("[0-9a-f]" * 40 + _SUFFIX)]
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        most_bytes -= status.st_size
        if most_bytes < 0:
            path.unlink(missing_ok=True)


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # which has no such bits, and keeps LOCALAPPDATA to its user
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


def _private_folder(*, create: bool = False) -> Path | None:
    if (directory := folder()) is None:
        return None
    if create:
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    if _is_private(directory.stat()):
        return directory
    _warn_once(directory)
    return None


@cache
def _warn_once(directory: Path) -> None:
    warn(
        f"nothing is cached, because other users can write to {directory}. "
        "Set SYMSEIR_CACHE to a folder that is yours alone."
    )
