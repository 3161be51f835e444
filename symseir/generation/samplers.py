"""The module for random runs that `generate` gives."""

from __future__ import annotations

from symseir.codegen._generate import Source
from symseir.errors import InputError
from symseir.files.atomic_write import seal
from symseir.model.model import Model


def sampler_module(model: Model, method: str, *, is_plain_python: bool) -> Source:
    from symseir.analysis.branching.cases import infected_and_new
    from symseir.codegen.kernels.defaults import defaults_of
    from symseir.codegen.kernels.jump_program import JumpProgram, Outbreak
    from symseir.codegen.targets.python.sampler import sampler_source

    if not is_plain_python:
        raise InputError(
            f"{method} is written only as a whole Python module", hint="Leave out --minimal and --language."
        )
    program = JumpProgram(model, Outbreak(*infected_and_new(model)))
    return Source(seal(sampler_source(program, defaults_of(model), method).encode()).decode())
