"""One step of a Rosenbrock method, and the linear algebra that it needs.

The step calls `factorise(t, y, scale, c)`, which returns the LU factors of scale*I - J and the derivative of the
right-hand side by the time, and `substitute(lu, b)`, which solves one system. For a small model both are written out
here. For a large one the target provides them, as loops that follow the planned order of the pivots.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.codegen import limits
from symseir.codegen.failures import TooDense
from symseir.codegen.ir.nodes import (
    Assign,
    Comment,
    Finite,
    Function,
    OrderedSum,
    Pack,
    Return,
    Scaled,
    Statement,
    c,
    call,
    h,
    y,
)
from symseir.codegen.ir.sparse_lu import MOST_OPERATIONS, Elimination, bits, plan_elimination
from symseir.codegen.kernels.builder import Builder
from symseir.codegen.kernels.jacobian import Guard, jacobian_entries, unguarded
from symseir.codegen.kernels.sparsity import jacobian_pattern
from symseir.codegen.kernels.stages import VectorStep, weighted_sum
from symseir.methods.rosenbrock import Rosenbrock
from symseir.model.expressions.symbols import t

_MOST_WRITTEN_OUT = 1500  # entries of the factors, and operations on them
lu, scale, right = Symbol("#lu"), Symbol("#scale"), Symbol("#right")


class LinearAlgebra(NamedTuple):
    pattern: list[int]
    elimination: Elimination
    guard: Guard
    factorise: Function | None  # None for a large model
    substitute: Function | None


def rosenbrock_step(builder: Builder, method: Rosenbrock, *, follows_time: bool) -> Function:
    """Returns the state at t + h, the estimate of its error, the error that an adaptive run must keep small, and the
    vectors of the dense output.
    """
    vectors, count = VectorStep(builder), len(method.nodes)
    solved = [f"u{number}" for number in range(1, count + 1)]
    inverse = Symbol("#inverse")
    block: list[Statement] = [
        Assign(inverse, 1 / h),
        Assign(lu, call("factorise", t, y, Scaled(sympy.Float(1 / method.gamma), inverse), c)),
    ]
    if follows_time:
        block.append(Assign(vectors.pack("dtime"), call("time_slopes", lu)))
    for i, (node, row, coupling) in enumerate(zip(method.nodes, method.matrix, method.coupling, strict=True)):
        block.append(Comment(f"Stage {i + 1}"))
        if i:
            block += vectors.each("stage", lambda start, *u, w=row: OrderedSum(start, _sum(w, u)), "", *solved[:i])
        block += vectors.slopes("dstage", "stage" if i else "", node)
        timed = ["dtime"] if follows_time and method.slopes[i] else []

        def side(slope: Expr, *rest: Expr, i: int = i, coupling: tuple[float, ...] = coupling) -> Expr:
            earlier = [Scaled(inverse, _sum(coupling, rest[:i]))] if i else []
            return OrderedSum(slope, *earlier, *(Scaled(h, _sum([method.slopes[i]], [x])) for x in rest[i:]))

        block += vectors.each("right", side, "dstage", *solved[:i], *timed)
        block.append(Assign(vectors.pack(solved[i]), call("substitute", lu, vectors.pack("right"))))
    block.append(Comment("The state at t + h, the estimate of its error, and the dense output"))
    block += vectors.each("new", lambda start, *u: OrderedSum(start, _sum(method.weights, u)), "", *solved)
    curves = {f"curve{k}": row for k, row in enumerate(method.dense, 1)}
    for tag, weights in ({"error": method.error_weights} | curves).items():
        block += vectors.each(tag, lambda *u, w=weights: _sum(w, u), *solved)
    block += _error_within_the_step(vectors, list(curves), inverse)
    results = [vectors.pack(tag) for tag in ("new", "error", "bound", *curves)]
    return Function("embedded_step", (t, y, h, c), [*block, Return(results)])


def _error_within_the_step(vectors: VectorStep, curves: list[str], inverse: Expr) -> list[Statement]:
    """The vector `bound`: the error at the end of the step, and a share of the error of the dense output.

    A very fast compartment is accurate at the end of even a long step, so the first error does not limit the step.
    The second is found from how far the dense output is from solving the equations at one point within the step.
    """
    s, powers = limits.INNER_POINT, range(1, len(curves) + 1)
    values = [s, *((1 - s) * s**k for k in powers)]
    slopes = [-1.0, *((k + 1) * s**k - k * s ** (k - 1) for k in powers)]  # with the opposite sign

    def residual(rate: Expr, *terms: Expr) -> Expr:
        return OrderedSum(rate, Scaled(inverse, _sum(slopes, terms)))

    def bound(error: Expr, inner: Expr) -> Expr:
        return _sum([1, limits.INNER_SHARE], [sympy.Abs(x, evaluate=False) for x in (error, inner)])

    return [
        Comment("The error of the dense output, at one point within the step"),
        *vectors.each("change", lambda start, new: _sum([1, -1], [new, start]), "", "new"),
        *vectors.each("stage", lambda start, *terms: OrderedSum(start, _sum(values, terms)), "", "change", *curves),
        *vectors.slopes("dstage", "stage", s),
        *vectors.each("right", residual, "dstage", "change", *curves),
        Assign(vectors.pack("inner"), call("substitute", lu, vectors.pack("right"))),
        *vectors.each("bound", bound, "error", "inner"),
    ]


def _sum(weights: tuple[float, ...] | list[float], terms: tuple[Expr, ...] | list[Expr]) -> Expr:
    return weighted_sum(zip(weights, terms, strict=True))


def linear_algebra(builder: Builder) -> LinearAlgebra:
    pattern = jacobian_pattern(builder)
    if (elimination := plan_elimination(pattern)) is None:
        raise TooDense(
            f"the model is too large for rodas: each step would need more than {MOST_OPERATIONS:,} operations",
            hint="Use bdf, which keeps one factorisation for many steps.",
        )
    guard = _finite if _may_be_singular(builder) else unguarded
    entries = sum(row.bit_count() for row in elimination.filled)
    builder.sizes |= {lu.name: (entries + builder.state_size,), right.name: (builder.state_size,)}
    if not builder.model.unrolled or entries + elimination.operations > _MOST_WRITTEN_OUT:
        return LinearAlgebra(pattern, elimination, guard, None, None)
    return LinearAlgebra(pattern, elimination, guard, *_written_out(builder, elimination, guard))


def _finite(derivative: Expr) -> Expr:
    return derivative if derivative.is_Atom else Finite(derivative)


def _may_be_singular(builder: Builder) -> bool:
    """Whether a derivative may be infinite where the rates are finite, as that of sqrt(I) is at I = 0."""
    rates = [flow.rate for flow in builder.model.flows]
    rates += [rule.value for rule in builder.model.needed(rates, builder.constants)[0]]
    return any(
        (node.is_Pow and not node.exp.is_Integer) or isinstance(node, sympy.exp | sympy.cosh | sympy.asin | sympy.acos)
        for rate in rates
        for node in sympy.preorder_traversal(rate)
    )


def _written_out(builder: Builder, elimination: Elimination, guard: Guard) -> tuple[Function, Function]:
    """The factors hold the inverse of each pivot. The derivatives by the time follow them in the same vector."""
    states = list(builder.model.states)
    named, rows = jacobian_entries(builder, [*map(Symbol, states), t], guard)
    order, rank = elimination.order, {k: place for place, k in enumerate(elimination.order)}
    a = {(i, j): builder.local(f"a{i + 1}_{j + 1}") for i, row in enumerate(elimination.filled) for j in bits(row)}
    read = [*(one.value for one in named), *(entry for row in rows for entry in row)]
    block = [*builder.preamble(read), *named, Comment("The matrix scale*I - J")]
    block += [Assign(name, (scale if i == j else 0) - guard(rows[i][j])) for (i, j), name in a.items()]
    for k in order:
        block += [Comment(f"Eliminate {states[k]}"), Assign(a[k, k], call("inverse_pivot", a[k, k], scale))]
        for i in (i for i in order[rank[k] + 1 :] if (i, k) in a):
            block.append(Assign(a[i, k], Scaled(a[i, k], a[k, k])))
            later = (j for j in order[rank[k] + 1 :] if (k, j) in a)
            block += [Assign(a[i, j], _less(a[i, j], [(a[i, k], a[k, j])])) for j in later]
    timed = [guard(row[-1]) for row in rows[: len(states)]]
    factorise = Function("factorise", (t, y, scale, c), [*block, Return([Pack([*a.values(), *timed])])])

    x = [builder.local(f"x{i + 1}") for i in range(len(states))]
    names = [name.name for name in a.values()]
    spare = [builder.local(f"spare{i + 1}").name for i in range(len(states))]
    block = builder.unpack(lu, builder.slots([*names, *spare]), names)
    block += builder.unpack(right, builder.slots(entry.name for entry in x), [entry.name for entry in x])
    for i in order:
        if earlier := [(a[i, j], x[j]) for j in order[: rank[i]] if (i, j) in a]:
            block.append(Assign(x[i], _less(x[i], earlier)))
    for i in reversed(order):
        block.append(
            Assign(x[i], Scaled(a[i, i], _less(x[i], [(a[i, j], x[j]) for j in order[rank[i] + 1 :] if (i, j) in a])))
        )
    return factorise, Function("substitute", (lu, right), [*block, Return([Pack(x)])])


def _less(first: Expr, products: list[tuple[Expr, Expr]]) -> Expr:
    return OrderedSum(first, *(Scaled(sympy.S.NegativeOne, Scaled(*pair)) for pair in products)) if products else first
