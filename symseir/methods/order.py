"""Butcher's order conditions, in exact rationals: one for each rooted tree."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

Tree = tuple[Any, ...]  # a root's subtrees, sorted; the single vertex is ()
Matrix = Sequence[Sequence[Fraction]]


@cache
def trees(vertices: int) -> frozenset[Tree]:
    if vertices == 1:
        return frozenset({()})
    return frozenset(grown for tree in trees(vertices - 1) for grown in _with_leaf(tree))


def _with_leaf(tree: Tree) -> Iterator[Tree]:
    yield tuple(sorted((*tree, ())))
    for i, branch in enumerate(tree):
        for grown in _with_leaf(branch):
            yield tuple(sorted((*tree[:i], grown, *tree[i + 1 :])))


def _vertices(tree: Tree) -> int:
    return 1 + sum(map(_vertices, tree))


def _density(tree: Tree) -> int:
    return _vertices(tree) * math.prod(map(_density, tree))


def _stage_weights(tree: Tree, matrix: Matrix) -> list[Fraction]:
    branches = [_stage_weights(branch, matrix) for branch in tree]
    return [math.prod((_dot(row, branch) for branch in branches), start=Fraction(1)) for row in matrix]


def _dot(left: Sequence[Fraction], right: Sequence[Fraction]) -> Fraction:
    return sum((a * b for a, b in zip(left, right, strict=False)), Fraction(0))


def order_of(matrix: Matrix, weights: Sequence[Fraction]) -> int:
    """The largest p such that the method meets the condition of every tree with at most p vertices."""
    order = 0
    while all(_dot(weights, _stage_weights(tree, matrix)) * _density(tree) == 1 for tree in trees(order + 1)):
        order += 1
    return order
