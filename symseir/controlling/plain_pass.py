"""A forward or a backward pass in plain Python. It does what the kernel in codegen/engine/adjoint.py does."""

from collections.abc import Callable, Sequence

from symseir.codegen.engine.adjoint import NODES, WEIGHTS, Layout, PassArguments

UNDEFINED = (ArithmeticError, ValueError)


def plain_pass(rates: Callable[..., Sequence[float]], layout: Layout, given: PassArguments) -> None:
    backward, steps, margin = given.backward, given.steps, float(given.numbers[-1])
    times, inputs, vector = given.times.tolist(), given.inputs.tolist(), given.vector.tolist()
    fixed, stages = given.constants[layout.inputs : layout.parameters].tolist(), given.stages.reshape(-1, layout.states)
    intervals, padding = range(given.first, given.stop), [0.0] * layout.controls
    for i in reversed(intervals) if backward else intervals:
        left, right = times[i : i + 2]
        h = (left - right if backward else right - left) / steps
        stored = stages[4 * steps * i : 4 * steps * (i + 1)]
        states = stored[::-1, : layout.changing].tolist() if backward else []
        at_left, at_right = padding, padding
        for step in range(steps):
            start = trial = vector
            for stage, (node, weight, ahead) in enumerate(zip(NODES, WEIGHTS, (*NODES[1:], 0.0), strict=True)):
                share = 1.0 - (step + node) / steps if backward else (step + node) / steps
                constants = [a + share * (b - a) for a, b in zip(inputs[i], inputs[i + 1], strict=True)] + fixed
                time = min(max(left + share * (right - left), left + margin), right - margin)
                if backward:
                    slope = rates(time, trial + padding, constants + states[4 * step + stage])
                    changes = [-h * weight * x for x in slope[layout.adjoints :]]
                    at_left = [x + (1.0 - share) * change for x, change in zip(at_left, changes, strict=True)]
                    at_right = [x + share * change for x, change in zip(at_right, changes, strict=True)]
                else:
                    slope = rates(time, trial, constants)
                    states.append(trial)
                vector = [x + h * weight * k for x, k in zip(vector, slope, strict=False)]
                trial = [x + h * ahead * k for x, k in zip(start, slope, strict=False)]
        if backward:
            given.gradient[i : i + 2] += (at_left, at_right)
        else:
            stored[:] = states
        given.rows[i if backward else i + 1] = vector
    given.vector[:] = vector
