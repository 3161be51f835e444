"""A solver file in MATLAB, R or C as a `Solver`. Another program runs it, with the harness in its folder of templates.

A request is five doubles, which are its number and the lengths of four vectors, and then those vectors: the times
or the options, the state, the parameters, and the earlier slopes or the times of the rows. NaN means "not given".
"""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from symseir.errors import InputError, Place, RunError
from symseir.model.model import Model, declaration
from symseir.verification.process import Process, Stopped
from symseir.verification.programs import REQUESTS, Program
from symseir.verification.solver import Declared, Feature, Vector, rows_of_script


@contextmanager
def running(
    model: Model, program: Program, source: str, label: str, options: Sequence[str] = ()
) -> Iterator[ForeignSolver]:
    """The solver in `source`, which messages call `label`. The program ends with the block, also after Ctrl-C."""
    if program.path is None:
        raise RunError(f"not verified, because {program.title} is not installed", Place(label))
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="symseir-", ignore_cleanup_errors=True))
        try:
            process = program.start(source, Path(folder), options)
            stack.callback(process.close)
            solver = ForeignSolver(model, process)
        except (Stopped, ValueError, OSError) as error:
            reason = str(error).replace(f"{folder}/", "").replace("symseir_solver", Path(label).stem)
            raise InputError(f"cannot be run as one of symseir's solvers: {reason}", Place(label)) from None
        yield solver


class ForeignSolver:
    def __init__(self, model: Model, process: Process) -> None:
        self._process = process
        method, compartments, families = (process.answer()[1].split("\t") for _ in range(3))
        (order, is_minimal, has_r0), counts, initial, values = (self._numbers().tolist() for _ in range(4))
        names = _members(model, list(filter(None, families)), counts)
        parameters = dict(zip(names, values, strict=True))
        self.declared = Declared(method[0], int(order), list(filter(None, compartments)), initial, parameters)
        features: list[Feature] = [] if is_minimal else ["jacobian", "times", "events", "step_control", "named_values"]
        self.offers: frozenset[Feature] = frozenset([*features, "r0"] if has_r0 else features)

    def _numbers(self) -> np.ndarray:
        parts = []
        while True:
            kind, text = self._process.answer()
            if kind in ("failed", "error"):
                raise (RuntimeError if kind == "failed" else ValueError)(text.replace("\t", "\n"))
            parts += [math.nan if word == "NA" else float(word) for word in text.split()]
            if kind != "row":
                return np.array(parts)

    def _ask(self, request: str, head: Vector, y: Any = (), p: Any = (), more: Any = ()) -> np.ndarray:
        if isinstance(p, Mapping):
            p = [p.get(name, math.nan) for name in self.declared.parameters]
        vectors = [np.ravel(np.asarray(vector, dtype=float)) for vector in (head, y, p, more)]
        self._process.send(np.concatenate([[REQUESTS[request], *map(len, vectors)], *vectors]).tobytes())
        return self._numbers()

    def rhs(self, time: float, y: Vector, p: Vector) -> Any:
        return self._ask("RHS", [time], y, p)

    def jacobian(self, time: float, y: Vector, p: Vector) -> Any:
        return self._ask("JACOBIAN", [time], y, p).reshape(len(y), -1)

    def sparse_jacobian(self, time: float, y: Vector, p: Vector) -> Any:
        raise TypeError("only a Python module has a sparse Jacobian")

    def step(self, time: float, y: Vector, h: float, p: Vector, history: Sequence[Any] | None = None) -> Any:
        return self._ask("STEP", [time, h], y, p, () if history is None else history)

    def error_estimate(self, time: float, y: Vector, h: float, p: Vector) -> Any:
        return self._ask("ESTIMATE", [time, h], y, p)

    def r0(self, parameters: Mapping[str, float]) -> float:
        return float(self._ask("R0", [0.0], p=parameters)[0])

    def solve(self, end: float, step: float | None, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        wanted = options.get("times")

        def run(until: float, times: Any = ()) -> tuple[np.ndarray, np.ndarray]:
            settings = [options.get(name, math.nan) for name in ("start", "rtol", "atol", "first_step")]
            head = [until, math.nan if step is None else step, *settings]
            table = self._ask("SOLVE", head, options.get("initial", ()), options.get("parameters", ()), times)
            table = table.reshape(-1, 1 + len(self.declared.compartments))
            return table[:, 0], table[:, 1:]

        if "times" in self.offers:
            return run(end, () if wanted is None else wanted)
        try:
            return rows_of_script(run, end, wanted)
        except ValueError as error:  # a script has only one kind of error
            raise RuntimeError(str(error)) from None


def _members(model: Model, families: Sequence[str], counts: Sequence[float]) -> list[str]:
    """The file knows its parameters by family. Those that match the model's get the names of its members."""
    declared, names = declaration(model), []
    for family, count in zip(families, map(int, counts), strict=True):
        members = declared.members(family) if family in declared.shapes else []
        others = [family] if count == 1 else [f"{family}({place + 1})" for place in range(count)]
        names += members if len(members) == count else others
    return names
