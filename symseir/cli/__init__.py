"""The `symseir` command. Each command's module imports what it needs only when it runs."""

from symseir.cli.app import main

__all__ = ["main"]
