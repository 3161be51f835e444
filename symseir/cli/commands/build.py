"""`symseir build`: the main job."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.options import End, Force, ModelName, Settings, open_model


def build(
    model: ModelName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder, if not generated/NAME.")
    ] = None,
    end: End = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Derive a model's mathematics; write and verify five solvers.

    \b
    Example:
      symseir build jiao
    """
    from symseir.cli.analysis_text import summary
    from symseir.cli.evidence import announce, evidence
    from symseir.cli.layout import paragraph
    from symseir.codegen._generate import generate
    from symseir.files.atomic_write import check_replaceable, write_files
    from symseir.methods.catalogue import METHODS
    from symseir.model.model import numbers
    from symseir.verification._verify import verify_modules
    from symseir.verification.fixture import span_of

    opened = open_model(model, settings)
    numbers(opened)
    span_of(opened, end)
    folder = output or Path("generated", re.sub(r"[^\w-]+", "_", opened.name).strip("_-")[:80] or "model")
    sources = {name: generate(opened, name) for name in METHODS}
    files = {folder / f"{name}.py": source.encode() for name, source in sources.items()}
    for path, content in files.items():
        check_replaceable(path, content, force=force)
    print(summary(opened).rstrip(), end="\n\n", flush=True)
    write_files(files, force=force)
    print(
        "Solvers\n" + paragraph(f"{folder.as_posix()}: {', '.join(path.name for path in files)}", "  "),
        end="\n\n",
        flush=True,
    )
    announce(opened)
    result = verify_modules(opened, {name: source.load() for name, source in sources.items()}, end)
    print(evidence(result))
    raise typer.Exit(0 if result.passed else 1)
