"""The list of commands, and how errors and warnings leave the program."""

import atexit
import contextlib
import gc
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from symseir.cli import streams
from symseir.cli.stderr import note
from symseir.errors import InputError, SymseirError, SymseirWarning
from symseir.progress import command_progress
from symseir.version import __version__

# Each command is the function of that name in the module of that name.
COMMANDS = (
    "build",
    "analyze",
    "prove",
    "generate",
    "simulate",
    "verify",
    "convergence",
    "compare",
    "sweep",
    "sample",
    "fit",
    "control",
    "report",
    "export",
    "new",
    "examples",
)


def _version(asked: bool) -> None:
    if asked:
        print(f"symseir {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Declare an epidemic model once; get its equations, R0, equilibria and verified solvers.

    \b
    Example:
      symseir build jiao
    """


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_program)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        app.command(name)(getattr(import_module(f"symseir.cli.commands.{name}"), name))
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(f"warning: {message}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Exits with 0, with 1 for a failed check or run, or with 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    streams.set_encodings()
    # With Python's usual threshold of 700, the search for garbage among SymPy's objects takes a tenth of the time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # or Python would spend most of a second collecting them at exit
    with warnings.catch_warnings():
        warnings.simplefilter("default", SymseirWarning)
        warnings.showwarning = _show_warning
        try:
            _run(arguments)
        except SymseirError as error:
            note(str(error))
            sys.exit(2 if isinstance(error, InputError) else 1)
        finally:
            streams.discard_unwritable_output()


def _run(arguments: list[str]) -> None:
    try:
        try:
            with command_progress("Working"):
                _application(arguments)(arguments, prog_name="symseir")
        except SystemExit:
            with contextlib.suppress(BrokenPipeError):
                sys.stdout.flush()  # a short output meets a full disk only here
            raise
    except OSError as error:
        if streams.is_closed_pipe(error):
            sys.exit(1)  # without a message, as on other systems
        raise streams.explained(error) from None
