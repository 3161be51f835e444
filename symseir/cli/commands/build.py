"""`symseir build`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from symseir.cli.commands.generate import Language
from symseir.cli.options import End, Force, ModelName, Settings, open_model
from symseir.errors import RunError
from symseir.progress import set_stage
lazy from symseir.analysis._analyze import analysis_of
lazy from symseir.analysis.context import AnalysisContext
lazy from symseir.analysis.results import Analysis
lazy from symseir.cli.commands.verify import announce
lazy from symseir.files.atomic_write import check_replaceable, write_files
lazy from symseir.generation._generate import file_name, generate, language_named
lazy from symseir.methods.catalogue import METHODS
lazy from symseir.model.model import Model, numbers
lazy from symseir.reporting import outline
lazy from symseir.reporting.document import Paragraph, Section
lazy from symseir.reporting.render.terminal import document_text, section_text
lazy from symseir.reporting.sections.verification import checks
lazy from symseir.reporting.subject import Subject, View
lazy from symseir.verification._verify import verify_modules, verify_sources
lazy from symseir.verification.fixture import span_of
lazy from symseir.verification.programs import PROGRAMS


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
    set_stage("deriving R0 and the equilibria")
    outcome: Analysis | RunError
    try:
        outcome = analysis_of(AnalysisContext(model, {}), brief=True)
    except RunError as error:  # a model that is too large to analyse can still be solved
        outcome = error
    return document_text(outline.document(Subject(model, outcome, View.BUILD)))
