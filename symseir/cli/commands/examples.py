"""`symseir examples`."""

import textwrap
import tomllib
from typing import Annotated

import typer

from symseir import examples as bundled
from symseir.cli.stderr import WIDTH
from symseir.errors import InputError, did_you_mean, listing


def examples(name: Annotated[str | None, typer.Argument(help="The model to print.")] = None) -> None:
    """List the bundled models, or print one.

    \b
    Example:
      symseir examples seir > my_model.toml
    """
    names = bundled.names()
    if name is None:
        margin = max(map(len, names)) + 2
        for each in names:
            description = tomllib.loads(bundled.path(each).read_text("utf-8"))["description"]
            print(textwrap.fill(each.ljust(margin) + description, WIDTH, subsequent_indent=" " * margin))
    elif name in names:
        print(bundled.path(name).read_text("utf-8"), end="")
    else:
        hint = f"{did_you_mean(name, names)}They are {listing(names, 30)}."
        raise InputError(f"no bundled model is called {name!r}", hint=hint)
