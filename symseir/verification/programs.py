"""The programs that run a solver in MATLAB, R or C, and how each is started."""

import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from symseir.templating import environment
from symseir.verification.process import PATIENCE, Process, Stopped

REQUESTS = {name: number for number, name in enumerate(["RHS", "JACOBIAN", "STEP", "ESTIMATE", "SOLVE", "R0"], 1)}


class Program(NamedTuple):
    language: str
    suffix: str
    title: str
    commands: tuple[str, ...]  # the first that is installed is used
    options: tuple[str, ...]

    @property
    def path(self) -> str | None:
        return next(filter(None, map(shutil.which, self.commands)), None)

    def start(self, source: str, folder: Path, options: Sequence[str] = ()) -> Process:
        """Copy the solver into `folder`, beside a harness that answers requests, and start that."""
        assert self.path
        harness = f"harness{self.suffix}"
        template = environment().get_template(f"{self.language}/{harness}.jinja")
        facts = _c_interface(source) if self.language == "c" else {}
        (folder / f"symseir_solver{self.suffix}").write_text(source, "utf-8")
        (folder / harness).write_text(template.render(REQUESTS, **facts), "utf-8")
        command = [self.path, *self.options, *options, harness]
        return Process(_compiled(command, folder) if self.language == "c" else command, folder)


PROGRAMS: Mapping[str, Program] = {
    program.language: program
    for program in (
        Program("matlab", ".m", "GNU Octave", ("octave-cli", "octave"), ("--norc", "--quiet", "--no-history")),
        Program("r", ".R", "Rscript", ("Rscript",), ("--vanilla", "--default-packages=stats")),
        Program("c", ".c", "a C compiler", ("cc", "gcc", "clang"), ("-std=c99", "-O1")),
    )
}


def program_for(path: Path) -> Program | None:
    return next((program for program in PROGRAMS.values() if program.suffix.lower() == path.suffix.lower()), None)


def _c_interface(source: str) -> dict[str, object]:
    found = re.search(r"^(\w+)_problem \1_defaults\(void\);", source, re.MULTILINE)
    step = found and re.search(rf"^void {found[1]}_step\(([^)]*)\)", source, re.MULTILINE)
    if not found or not step:
        raise Stopped("it does not declare the functions of symseir's solvers")
    return {
        "name": found[1],
        "adaptive": "y_error" in step[1],
        "multistep": "history" in step[1],
        "has_r0": re.search(rf"^double {found[1]}_r0\(", source, re.MULTILINE) is not None,
        "has_parameters": "offsetof(Problem, parameters." in source,
    }


def _compiled(command: Sequence[str], folder: Path) -> list[str]:
    try:
        done = subprocess.run([*command, "-o", "harness.exe", "-lm"], cwd=folder, capture_output=True, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        raise Stopped(f"the compiler did not finish within {PATIENCE:g} s") from None
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise Stopped(" ".join([line for line in lines if "error" in line][:2] or lines[-2:]))
    return [str(folder / "harness.exe")]
