"""The module for random runs that `generate` gives."""

from symseir.codegen._generate import Source
from symseir.errors import InputError
from symseir.files.atomic_write import seal
from symseir.model.model import Model
lazy from symseir.analysis.branching.cases import infected_and_new
lazy from symseir.codegen.kernels.defaults import defaults_of
lazy from symseir.codegen.kernels.jump_program import JumpProgram, Outbreak
lazy from symseir.codegen.targets.python.sampler import sampler_source


def sampler_module(model: Model, method: str, *, is_plain_python: bool) -> Source:
    if not is_plain_python:
        raise InputError(
            f"{method} is written only as a whole Python module", hint="Leave out --minimal and --language."
        )
    program = JumpProgram(model, Outbreak(*infected_and_new(model)))
    return Source(seal(sampler_source(program, defaults_of(model), method).encode()).decode())
