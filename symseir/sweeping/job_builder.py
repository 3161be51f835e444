"""From the arguments of a sweep to its job: checking them, and choosing the back end and the chunk."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import ModuleType

from symseir.codegen.targets.python.simd import WIDTH
from symseir.errors import InputError, did_you_mean, listing
from symseir.model.members import family_of, is_member
from symseir.simulation.backend import repays_compiling, seconds_a_step
from symseir.simulation.integrate import DEFAULT_METHOD, SCIPY_METHODS, Request, settings
from symseir.simulation.solvers import CompiledModel
from symseir.sweeping.columns import Columns
from symseir.sweeping.job import Job

_ADAPTIVE_STEPS = 200  # a guess, for an adaptive run
# How many times quicker than plain Python a member runs as part of an array, compiled, and in a block.
_IN_ARRAYS, _COMPILED, _IN_BLOCKS = 40, 50, 1000
_FEWEST_IN_ARRAYS, _ARRAY_LENGTH = 32, 4096
_CHUNK_BYTES, _BLOCK_BYTES = 2**25, 2**28
_MOST_IN_A_CHUNK = 2**17
_CHUNK_SECONDS = 0.002, 0.2  # a shorter chunk is mostly overhead, and a longer one holds up the progress bar


def _method_of(request: Request) -> str:
    """The generated method whose modules serve the request."""
    return DEFAULT_METHOD if request.method is None or request.method in SCIPY_METHODS else request.method


def _kind_of(job: Job) -> str:
    """Jobs of one kind call the same kernels, so that compiling for one serves the others."""
    return f"sweep, fixed={job.control[4] > 0}, summaries={job.summaries}, outputs={job.columns.reads_outputs}"


def make_job(
    prepared: CompiledModel,
    request: Request,
    names: Sequence[str],
    size: int,
    columns: Columns,
    summaries: bool,
    backend: str | None,
) -> Job:
    code, method = prepared.code, _method_of(request)
    module = prepared.python.plain(method)
    is_ours = request.method is None and request.step is None  # the choice of method
    try:
        control, times = settings(module, request, impatient=is_ours)
        times = () if times is None else module._output_times(control, times)[:-1]
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from None
    values = dict(zip(module.COMPARTMENTS, module.INITIAL, strict=True)) | module.PARAMETERS
    varied = _members_varied(prepared, names)
    formulas = {name for name, formula in prepared.particulars.formulas.items() if formula is not None}
    if missing := [n for n, v in values.items() if v is None and n not in formulas and n not in varied]:
        hint = "Give values in the model, or with --set NAME=VALUE."
        raise InputError(f"{prepared.outline.name} has no value for {listing(missing)}", hint=hint)
    job = Job(
        outline=prepared.outline,
        plain_source=code.source(method, False, "sweep"),
        compiled_source=None,
        kernels_key="",
        implicit_source=code.source(method, False, "solver") if is_ours or request.method in SCIPY_METHODS else None,
        request=request,
        control=control,
        times=tuple(times),
        columns=columns,
        summaries=summaries,
        base=tuple(math.nan if value is None else value for value in values.values()),
        places=tuple(tuple(i for i, member in enumerate(values) if varied.get(member) == name) for name in names),
        given=frozenset(values.keys() - (formulas - varied.keys())),
        width=_ARRAY_LENGTH if size >= _FEWEST_IN_ARRAYS and not hasattr(module, "_changed") else 1,
    )
    if backend is not None:
        prepared.solvers(backend)
    if request.method in SCIPY_METHODS:
        return job._replace(width=1)
    if backend == "python" or (
        backend is None and not repays_compiling(prepared, method, _kind_of(job), size * _seconds(module, job))
    ):
        return job
    source = code.source(method, True, "sweep")
    in_blocks = (
        control[4]
        and "\ndef _blocks(" in source
        and not columns.reads_outputs
        and WIDTH * job.member_bytes <= _BLOCK_BYTES
    )
    return job._replace(
        compiled_source=source, kernels_key=code.kernels_key(method, _kind_of(job)), width=WIDTH if in_blocks else 1
    )


def _members_varied(prepared: CompiledModel, names: Sequence[str]) -> dict[str, str]:
    """The varied name behind each member that one sets. A grouped name gives all its members one value."""
    known: dict[str, list[str]] = {}
    for member in (*prepared.outline.compartments, *prepared.particulars.parameters):
        for name in {member, family_of(member)}:
            known.setdefault(name, []).append(member)
    varied: dict[str, str] = {}
    for name in names:
        if name not in known:
            plain = [other for other in known if not is_member(other)]
            hint = f"{did_you_mean(name, known)}These can be varied: {listing(plain, 30)}."
            raise InputError(f"cannot vary {name!r}: it is neither a parameter nor a compartment", hint=hint)
        for member in known[name]:
            if member in varied:
                raise InputError(f"{member} is varied twice")
            varied[member] = name
    return varied


def _seconds(module: ModuleType, job: Job) -> float:
    """A guess at the time that one member takes."""
    start, end = job.control[:2]
    steps = max((end - start) / job.control[8], 0 if job.control[4] else _ADAPTIVE_STEPS) + len(job.times)
    plain = steps * seconds_a_step(module) * (2 if job.summaries else 1)
    if job.compiled_source is not None:
        return plain / (_IN_BLOCKS if job.width > 1 else _COMPILED)
    return plain / (_IN_ARRAYS if job.width > 1 else 1)


def chunk_size(prepared: CompiledModel, job: Job, asked: int | None, size: int, workers: int) -> int:
    """Members in a chunk. Blocks are never split, so a member's result does not depend on this."""
    in_arrays = job.compiled_source is None and job.width > 1
    unit = 1 if in_arrays else job.width
    if asked is not None:
        return asked + -asked % unit
    if in_arrays:  # where every row holds the whole state
        held = job.member_bytes + 8 * job.states * (len(job.times) + 30)
        return max(1, min(job.width, _CHUNK_BYTES // held))
    seconds = _seconds(prepared.python.plain(_method_of(job.request)), job)
    fewest, most = (int(limit / seconds) for limit in _CHUNK_SECONDS)
    share = size if workers == 1 else -(-size // (4 * workers))  # several each, in case some are slower
    most = min(max(share, fewest), most, _CHUNK_BYTES // job.member_bytes, _MOST_IN_A_CHUNK)
    return max(unit, most + -most % unit)
