"""`report`: choose the format by the file's ending, and write every file or none."""

import hashlib
import math
import os
import re
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

from symseir import plot
from symseir.errors import InputError, Place, RunError, did_you_mean, listing, warn
from symseir.files.atomic_write import check_replaceable, seal, write_files
from symseir.model.calendar import as_time
from symseir.model.model import Model, declaration
from symseir.plot import save
from symseir.progress import set_stage
from symseir.reporting.document import Document, Picture
lazy from symseir.analysis._analyze import analysis_of
lazy from symseir.analysis.context import AnalysisContext
lazy from symseir.analysis.problem import Options
lazy from symseir.controlling.results import OptimalControl
lazy from symseir.plot.style import black_on_white
lazy from symseir.reporting import outline
lazy from symseir.reporting.render.html import page
lazy from symseir.reporting.render.latex import source
lazy from symseir.reporting.sections import control
lazy from symseir.reporting.subject import Subject, View

_PAGES = (".html", ".htm")
_GRAPHS = {".dot": ("dot", "//"), ".gv": ("dot", "//"), ".mmd": ("mermaid", "%%")}
FAILED = "a solver failed its verification; the report says which"


def report(
    model: Model | OptimalControl,
    path: str | os.PathLike[str] = "report.html",
    *,
    end: float | date | str | None = None,
    along: Any = None,
    period: float | None = None,
    force: bool = False,
    **options: Unpack[Options],
) -> Path:
    """Write the whole analysis as one .html page, or as .tex with a folder of figures. Returns the path.

    An ending of .svg, .png, .pdf, .dot or .mmd gives the flow diagram alone. `end` is the time to which
    the model is run, and `along` the parameter of the bifurcation diagram. For the options, see `r0`.
    Given the result of `control` in place of a model, it writes that problem, its derivation and its solution.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of the report, not {path!r:.60}")
    if not isinstance(model, Model) and isinstance(model, OptimalControl):  # the first test avoids a slow import
        if end is not None or along is not None or period is not None or options:
            raise InputError("the report of an optimal control takes only a path and `force`")
        write_control_report(model, Path(path), force=force)
        return Path(path)
    last = as_time(end, declaration(model).calendar, "end")
    if not write_report(model, Path(path), last, along, options, force=force, period=period):
        warn(FAILED)
    return Path(path)


def write_report(
    model: Model,
    path: Path,
    end: float | None,
    along: Any,
    options: Options,
    *,
    force: bool,
    period: float | None = None,
) -> bool:
    """Write the report. Returns False if a solver failed its verification."""
    _check_arguments(model, end, along)
    ending = path.suffix.lower()
    if ending in save.ENDINGS:
        save.check(path, force=force)
        set_stage("drawing the flow diagram")
        save.save(plot.diagram(model), path, force=force)
        return True
    if ending in _GRAPHS:
        language, comment = _GRAPHS[ending]
        write_files({path: seal(getattr(plot, language)(model).encode(), comment)}, force=force)
        return True
    if ending not in (*_PAGES, ".tex"):
        hint = "Use .html or .tex; or .svg, .png, .pdf, .dot or .mmd for the flow diagram alone."
        raise InputError("the name's ending does not say what to write", Place(str(path)), hint)
    check_replaceable(path, force=force)

    subject = analysed(model, end, None if along is None else str(along), options, period)
    _write_document(outline.document(subject), path, force=force)
    return subject.verification is None or subject.verification.passed


def check_document_path(path: Path, *, force: bool) -> None:
    if path.suffix.lower() not in (*_PAGES, ".tex"):
        raise InputError("the name's ending does not say what to write", Place(str(path)), "Use .html or .tex.")
    check_replaceable(path, force=force)


def write_control_report(result: OptimalControl, path: Path, *, force: bool) -> None:
    check_document_path(path, force=force)
    _write_document(control.document(result, pictures=True), path, force=force)


def _write_document(document: Document, path: Path, *, force: bool) -> None:
    ending = path.suffix.lower()
    set_stage("drawing the figures")
    for picture in _pictures(document):
        black_on_white(picture.figure)
    files = {path: seal(page(document).encode(), "<!--")} if ending in _PAGES else _article(document, path)
    check_replaceable(path, force=force)
    for figure in files.keys() - {path}:
        save.check(figure, force=force)
    write_files(files, force=True)


def analysed(
    model: Model, end: float | None, along: str | None, options: Options, period: float | None = None
) -> Subject:
    set_stage("analysing the model")
    try:
        context = AnalysisContext(model, options)
        return Subject(model, analysis_of(context, period=period), View.REPORT, end, along, options, context=context)
    except RunError as error:  # the sections that need no analysis are still written
        return Subject(model, error, View.REPORT, end, along, options)


def _check_arguments(model: Model, end: Any, along: Any) -> None:
    start = declaration(model).time.start
    if end is not None and not (isinstance(end, Real) and start < float(end) < math.inf):
        raise InputError(f"the end must be a finite time after the start, {start:g}, not {end!r}")
    if along is not None and str(along) not in model.parameters:
        known = [symbol.name for symbol in model.parameters]
        hint = f"{did_you_mean(str(along), known)}Its parameters are {listing(known)}."
        raise InputError(f"{model.name} has no parameter {str(along)!r}", hint=hint)


def figure_folder(path: Path) -> Path:
    """Beside the LaTeX file, under a name that TeX can read."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "-", path.stem)
    if stem != path.stem:
        stem += "-" + hashlib.sha256(os.fsencode(path.stem)).hexdigest()[:6]
    return path.with_name(f"{stem}-figures")


def _pictures(document: Document) -> list[Picture]:
    return [block for section in document.sections for block in section.blocks if isinstance(block, Picture)]


def _article(document: Document, path: Path) -> dict[Path, bytes]:
    folder = figure_folder(path)
    files = {folder / f"{x.name}.pdf": save.sealed(save.rendered(x.figure, "pdf"), "pdf") for x in _pictures(document)}
    return files | {path: seal(source(document, folder.name).encode("ascii"), "%")}
