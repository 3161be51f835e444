"""Running solver files in MATLAB, R and C, for several test files."""

import os
import subprocess

import pytest

import symseir as ss
from symseir.verification.foreign import running
from symseir.verification.programs import PROGRAMS

THOROUGH = bool(os.environ.get("SYMSEIR_THOROUGH"))
STRICT = ("-Wall", "-Wextra", "-pedantic", "-Werror")
SANITIZED = (*STRICT, "-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")


def needs(language):
    program = PROGRAMS[language]
    return pytest.mark.skipif(program.path is None, reason=f"{program.title} is not installed")


def in_languages(*languages):
    cases = [pytest.param(language, marks=needs(language)) for language in languages or PROGRAMS]
    return pytest.mark.parametrize("language", cases)


def solver(model, method, language, *, sanitized=THOROUGH, **options):
    """A context manager for the running file. C must compile without a warning."""
    flags = () if language != "c" else SANITIZED if sanitized else (*STRICT, "-O0")
    return running(model, PROGRAMS[language], ss.generate(model, method, language=language, **options), method, flags)


def printed(language, code, folder):
    """The lines that some MATLAB or R code prints."""
    program = PROGRAMS[language]
    (folder / f"user{program.suffix}").write_text(code, "utf-8")
    command = [program.path, *program.options, f"user{program.suffix}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()
