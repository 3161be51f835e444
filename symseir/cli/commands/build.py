"""`symseir build`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from symseir.cli.commands.generate import Language
from symseir.cli.options import End, Force, ModelName, Settings, open_model
from symseir.errors import RunError
from symseir.progress import set_stage

if TYPE_CHECKING:
    from symseir.analysis.results import Analysis
    from symseir.model.model import Model


def build(
    model: ModelName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder, if not generated/NAME.")
    ] = None,
    language: Language = None,
    end: End = None,
    settings: Settings = None,
    force: Force = False,
) -> None:
    """Derive a model's mathematics; write and verify five solvers.

    \b
    Example:
      symseir build jiao
    """
    from symseir.cli.commands.verify import announce
    from symseir.files.atomic_write import check_replaceable, write_files
    from symseir.generation._generate import file_name, generate, language_named
    from symseir.methods.catalogue import METHODS
    from symseir.model.model import numbers
    from symseir.reporting.document import Paragraph, Section
    from symseir.reporting.render.terminal import section_text
    from symseir.reporting.sections.verification import checks
    from symseir.verification._verify import verify_modules, verify_sources
    from symseir.verification.fixture import span_of
    from symseir.verification.programs import PROGRAMS

    target = language_named(language or "python")
    opened = open_model(model, settings)
    numbers(opened)
    span_of(opened, end)
    folder = output or Path("generated", re.sub(r"[^\w-]+", "_", opened.name).strip("_-")[:80] or "model")
    set_stage("generating the solvers")
    sources = {name: generate(opened, name, language=language or "python") for name in METHODS}
    files = {folder / file_name(source, name): source.encode() for name, source in sources.items()}
    for path, content in files.items():
        check_replaceable(path, content, force=force)
    print(summary(opened), end="\n\n", flush=True)
    write_files(files, force=force)
    written = Paragraph(f"{folder.as_posix()}: {', '.join(path.name for path in files)}")
    print(section_text(Section("solvers", "Solvers", [written])), end="\n\n", flush=True)
    if target and PROGRAMS[target.name].path is None:
        words = f"NOT VERIFIED: {PROGRAMS[target.name].title} is not installed, so the files were written but not run."
        print(section_text(Section("verification", "Verification", [Paragraph(words, caution=True)])))
        return
    announce(opened)
    if target:
        result = verify_sources(opened, target.name, sources, end)
    else:
        result = verify_modules(opened, {name: source.load() for name, source in sources.items()}, end)
    print(section_text(Section("verification", "Verification", list(checks(result)))))
    raise typer.Exit(0 if result.passed else 1)


def summary(model: Model) -> str:
    """The equations, Jacobian, conserved totals, R0 and equilibria."""
    from symseir.analysis._analyze import analysis_of
    from symseir.analysis.context import AnalysisContext
    from symseir.reporting import outline
    from symseir.reporting.render.terminal import document_text
    from symseir.reporting.subject import Subject, View

    set_stage("deriving R0 and the equilibria")
    outcome: Analysis | RunError
    try:
        outcome = analysis_of(AnalysisContext(model, {}), brief=True)
    except RunError as error:  # a model that is too large to analyse can still be solved
        outcome = error
    return document_text(outline.document(Subject(model, outcome, View.BUILD)))
