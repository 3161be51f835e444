"""MATLAB calls a function by the name of its file, so not every file name will do."""

import re
from pathlib import Path

from symseir.codegen.targets.matlab.printer import KEYWORDS, MatlabPrinter
from symseir.codegen.targets.spelling import ascii_identifier
from symseir.errors import InputError, Place


def function_name(path: Path, text: str, present: str) -> str:
    """The name that the function in `text`, now called `present`, must have in the file `path`."""
    name = path.stem
    code = "\n".join(line for line in text.splitlines() if not line.lstrip().startswith("%"))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
        problem = "a name starts with a letter, and has at most 63 letters, digits and underscores"
    elif name in KEYWORDS:
        problem = "that is a word of the language"
    elif name != present and (name in MatlabPrinter.reserved or re.search(rf"(?<![\w.]){name}\(", code)):
        problem = "the solver itself uses that name"
    else:
        return name
    other = ascii_identifier(name) if ascii_identifier(name) != name else f"{name}_solver"
    message = f"MATLAB cannot call a function named {name!r}: {problem}"
    raise InputError(message, Place(str(path)), f"Name the file {other}.m, for example.")
