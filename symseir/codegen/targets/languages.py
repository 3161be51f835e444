"""The languages other than Python that solvers are written in."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from symseir.codegen.targets.c.formatter import CFormatter
from symseir.codegen.targets.c.printer import CPrinter
from symseir.codegen.targets.formatter import Formatter
from symseir.codegen.targets.matlab.formatter import MatlabFormatter
from symseir.codegen.targets.matlab.printer import MatlabPrinter
from symseir.codegen.targets.r.formatter import RFormatter
from symseir.codegen.targets.r.printer import RPrinter
from symseir.codegen.targets.record_printer import RecordPrinter


class Language(NamedTuple):
    name: str  # also that of its folder of templates
    suffix: str
    comment: str
    printer: type[RecordPrinter]
    formatter: type[Formatter]
    implicit: str  # where its users find an implicit method
    has_script: bool = True
    most_values: int | None = None  # of the states and the constants together

    @property
    def title(self) -> str:
        return self.printer.language


MATLAB = Language("matlab", ".m", "%", MatlabPrinter, MatlabFormatter, "ode15s")
R = Language("r", ".R", "#", RPrinter, RFormatter, "deSolve::ode")
# A C solver keeps a few copies of its values on the stack.
C = Language("c", ".c", "//", CPrinter, CFormatter, "a library such as CVODE", has_script=False, most_values=50_000)
LANGUAGES: Mapping[str, Language] = {language.name: language for language in (MATLAB, R, C)}


def language_of(path: Path) -> Language | None:
    return next((language for language in LANGUAGES.values() if language.suffix.lower() == path.suffix.lower()), None)
