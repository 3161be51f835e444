"""Atomic writes that never replace a user's own work.

A file that symseir wrote ends with a seal: a comment holding a digest of everything before it. A file whose seal
matches was written by symseir and not edited since, so it may be replaced. Any other needs `force`.
"""

import hashlib
import os
import re
import signal
import stat
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from symseir.errors import InputError, Place

_SEAL = re.compile(rb"(?:#|%%?|//|<!--) symseir seal: ([0-9a-f]{16})(?: -->)?\n\Z")
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def seal(content: bytes, comment: str = "#") -> bytes:
    """`content` with its seal, in a comment that starts with one of `#`, `%`, `%%`, `//` and `<!--`."""
    closing = " -->" if comment == "<!--" else ""
    return content + f"{comment} symseir seal: {_digest(content)}{closing}\n".encode()


def check_replaceable(path: Path, content: bytes | None = None, *, force: bool = False) -> None:
    """Refuse if writing `content` to `path` would lose something that symseir cannot write again."""
    status = _writable_status(path)
    if force or status is None or not stat.S_ISREG(status.st_mode):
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


def _writable_status(path: Path) -> os.stat_result | None:
    """The status of what is at `path`, if anything is. A folder or a read-only file is refused."""
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} cannot be the name of a file")
    with _reporting(path):
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
    if stat.S_ISDIR(status.st_mode):
        raise InputError("this is a folder, where a file was to be written", Place(str(path)))
    # Renaming over a file needs no permission to write to it, so the system would not refuse.
    if stat.S_ISREG(status.st_mode) and not (status.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise InputError("the file is read-only", Place(str(path)), "Choose another name, or make it writable.")
    return status


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror or error}", Place(str(path))) from None


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block completes. It keeps the old file's permissions."""
    status = _writable_status(path)
    with _reporting(path):
        if status and not stat.S_ISREG(status.st_mode):  # a pipe or a device must not be renamed over
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{os.urandom(6).hex()}.symseir")
        with _removing(draft):
            with draft.open("xb") as file:
                if status:
                    _copy_permissions(status, draft)
                yield file
            os.replace(draft, target)


def _copy_permissions(status: os.stat_result, draft: Path) -> None:
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # any user may be able to keep the group, but only root can keep the owner
            with suppress(OSError):
                os.chown(draft, owner, status.st_gid)
    with suppress(OSError):  # some file systems have no permissions
        draft.chmod(stat.S_IMODE(status.st_mode))


@contextmanager
def _removing(draft: Path) -> Iterator[None]:
    """Delete the draft after the block, and also if a signal is about to end the process."""
    process = os.getpid()

    def remove() -> None:
        with suppress(OSError):
            draft.unlink()

    def remove_and_end(number: int, _: object) -> None:
        if os.getpid() == process:  # a forked worker inherits this handler
            remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    # A program's own handlers are left alone, and only the main thread may set any.
    is_main = threading.current_thread() is threading.main_thread()
    fatal = [number for number in _ENDING_SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, remove_and_end)
    try:
        yield
    finally:
        remove()
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def write_files(contents: Mapping[Path, bytes], *, force: bool = False) -> None:
    """Write every file, or none if any of them may not be replaced."""
    for path, content in contents.items():
        check_replaceable(path, content, force=force)
    for path, content in contents.items():
        write_chunks(path, [content])


def write_chunks(path: Path, chunks: Iterable[bytes]) -> None:
    with atomic(path) as file:
        file.writelines(chunks)
