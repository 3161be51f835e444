"""The standard streams: their encoding, and what happens when they cannot be written to."""

import contextlib
import errno
import os
import sys

from symseir.errors import InputError, Place, RunError, SymseirError


def set_encodings() -> None:
    """Output that goes to a file or a pipe is UTF-8, whatever the system's code page. A terminal keeps its own."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            is_data = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if is_data else None, errors="backslashreplace")


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of the output has stopped, as `head` does. Windows calls that an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or on_windows


def explained(error: OSError) -> SymseirError:
    """A failure of the system, as a message."""
    reason = error.strerror or str(error)
    if error.filename is not None:
        return InputError(f"cannot use this path: {reason}", Place(str(error.filename)))
    if error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)):
        return RunError(f"the output is incomplete: {reason}")
    return RunError(f"the system reported an error: {reason}")


def discard_unwritable_output() -> None:
    """Python would otherwise try again at exit, and print the error as a traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
