"""One step of each family of explicit methods."""

from fractions import Fraction

from symseir.codegen.ir.nodes import Assign, Block, Comment, Function, Return, Statement, c, h, y
from symseir.codegen.kernels.stages import Stages, advance, dt
from symseir.errors import InputError
from symseir.methods.adams import Adams
from symseir.methods.method import Method
from symseir.methods.tableau import Tableau
from symseir.model.expressions.symbols import t


def _at(node: Fraction) -> str:
    if node in (0, 1):
        return "t + h" if node else "t"
    return f"t + h/{node.denominator}" if node.numerator == 1 else f"t + {node}*h"


def _finished(stages: Stages, block: Block) -> Block:
    """The block without dead code, and without giving `dt` the value that it already has."""
    kept, scaling = [], None
    for statement in block:
        if isinstance(statement, Assign) and statement.target == dt:
            if statement == scaling:
                continue
            scaling = statement
        kept.append(statement)
    return stages.finished(kept)


def explicit_steps(stages: Stages, method: Method) -> dict[str, Function]:
    """The method's functions by name: `embedded_step` if it is adaptive and else `step`, and any `adams_step`."""
    if isinstance(method, Tableau):
        found = [runge_kutta_step(stages, method, estimate=method.is_adaptive)]
    elif isinstance(method, Adams):
        found = [runge_kutta_step(stages, method.starter, estimate=False), adams_step(stages, method)]
    else:
        raise InputError(f"symseir cannot build a step for the family {method.family!r}")
    return {function.name: function for function in found}


def runge_kutta_step(stages: Stages, tableau: Tableau, *, estimate: bool) -> Function:
    """Returns the state at t + h and, with `estimate`, its difference from the embedded step."""
    block: list[Statement] = stages.opening()
    slopes: list[str] = []
    for number, (node, row) in enumerate(zip(tableau.nodes, tableau.matrix, strict=True), 1):
        state = str(number) if slopes else ""
        block.append(Comment(f"Stage {number}, at {_at(node)}"))
        block += advance(stages, state, row, slopes) if slopes else []
        block += stages.slopes(f"d{number}", state, node)
        slopes.append(f"d{number}")
    block += [Comment("The state at t + h"), *advance(stages, "new", tableau.weights, slopes)]
    results = [stages.pack("new")]
    if estimate:
        block.append(Comment("The estimate of the error"))
        block += advance(stages, "error", tableau.error_weights, slopes, from_start=False)
        results.append(stages.pack("error"))
    return Function("embedded_step" if estimate else "step", (t, y, h, c), _finished(stages, [*block, Return(results)]))


def adams_step(stages: Stages, method: Adams) -> Function:
    """Takes the slopes at the steps before, newest first. Returns the state at t + h, and the slope at t."""
    block: list[Statement] = stages.opening()
    history = [stages.builder.local(f"past_{back}") for back in range(1, method.steps)]
    stages.builder.sizes |= {slope.name: (stages.builder.state_size,) for slope in history}
    slopes = ["dnow", *(f"dback{back}" for back in range(1, method.steps))]
    for tag, slope in zip(slopes[1:], history, strict=True):
        block += stages.unpack(tag, slope)
    block += [Comment("Evaluate, at t"), *stages.slopes("dnow", "")]
    block.append(Comment("Predict with Adams-Bashforth, and evaluate at t + h"))
    block += [*advance(stages, "guess", method.predictor, slopes), *stages.slopes("dguess", "guess", 1)]
    block.append(Comment("Correct with Adams-Moulton"))
    block += advance(stages, "new", method.corrector, ["dguess", *slopes[:-1]])
    block.append(Return([stages.pack("new"), stages.pack("dnow")]))
    return Function("adams_step", (t, y, h, c, *history), _finished(stages, block))
