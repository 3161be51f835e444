"""Messages for people, which go to standard error."""

import contextlib
import re
import sys
import textwrap

WIDTH = 80
_EXCERPT = re.compile(r"  [\d ]* \| ")


def note(message: str) -> None:
    """Print a message folded to the width. Quoted source lines stay as they are, to keep their carets."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()  # so that the two streams keep their order where they share a terminal or a file
    for line in message.split("\n"):
        if not _EXCERPT.match(line):
            line = textwrap.fill(line, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
        print(line, file=sys.stderr)
