"""The program of a random run, laid out as the source of a Python module."""

from collections.abc import Iterator
from types import SimpleNamespace

from symseir.codegen import jump_rules
from symseir.codegen.jump_rules import Stop
from symseir.codegen.kernels.defaults import Defaults
from symseir.codegen.kernels.jump_program import JumpProgram
from symseir.codegen.targets.python.module import module_context, python_environment
from symseir.model.counts import NEARLY_WHOLE
from symseir.model.declaration import Flow
from symseir.model.text_printer import Printer


def sampler_source(program: JumpProgram, defaults: Defaults, method: str, *, with_outputs: bool = False) -> str:
    """`method` is a key of `jump_rules.METHODS`. `with_outputs` adds a function that only symseir itself calls."""
    is_exact = method == "gillespie"
    impossible = {Stop.TOO_LARGE: is_exact, Stop.CHATTER: not program.fire, Stop.OVERDRAWN: not program.fire}
    template = python_environment().get_template("python/sampler/module.py.jinja")
    return template.render(
        module_context(program, defaults, with_outputs=with_outputs),
        method=SimpleNamespace(name=method, title=jump_rules.METHODS[method]),
        exact=is_exact,
        rules=jump_rules,
        nearly_whole=NEARLY_WHOLE,
        failures={stop: words for stop, words in jump_rules.MESSAGES.items() if not impossible.get(stop)},
        equations=list(_transition_lines(program)),
        # For the parts that solvers share. A state is always a list.
        adaptive=False,
        linear=None,
        slides=False,
        unrolled=False,
    )


def _transition_lines(program: JumpProgram) -> Iterator[str]:
    text = Printer(program.declared)
    for rule in program.rules.jumps:
        source, target = (None if end is None else text(end) for end in rule.flow[:2])
        yield f"{rule.label or Flow(source, target, None).label} : {text(rule.flow.rate)}"
    yield from (f"{text(target)} = {text(value)}" for target, value, _ in program.declared.definitions)
