"""Reach and cycles in directed graphs. `graph[i, j]` is true for an edge from i to j."""

from functools import lru_cache
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_SMALL = 100  # nodes


def graph_of(tails: np.ndarray, heads: np.ndarray, size: int) -> Any:
    """The graph with these edges, leaving out any that has an end beyond `size`."""
    inside = (tails < size) & (heads < size)
    return sparse.csr_array((np.ones(inside.sum()), (tails[inside], heads[inside])), shape=(size, size))


def distances(graph: Any, starts: np.ndarray) -> np.ndarray:
    """The number of steps from the nearest node in the mask `starts`."""
    if not starts.any():
        return np.full(len(starts), np.inf)
    return csgraph.dijkstra(_indexed(graph), indices=np.flatnonzero(starts), unweighted=True, min_only=True)


def reached(graph: Any, starts: np.ndarray) -> np.ndarray:
    """The nodes in the mask `starts`, and all that they lead to."""
    return np.isfinite(distances(graph, starts))


def components(graph: Any, connection: str = "strong") -> np.ndarray:
    """A label for each node. Nodes share one if each leads to the other."""
    return csgraph.connected_components(_indexed(graph), connection=connection)[1].astype(int)


def blocks(graph: Any) -> list[np.ndarray]:
    """The irreducible blocks, each after those that lead to it."""
    if isinstance(graph, np.ndarray) and len(graph) <= _SMALL:
        return [block.copy() for block in _small_blocks(len(graph), (graph != 0).tobytes())]
    return _blocks(graph)


@lru_cache(maxsize=64)
def _small_blocks(size: int, edges: bytes) -> list[np.ndarray]:
    """Along a branch of equilibria, the same pattern comes thousands of times."""
    return _blocks(np.frombuffer(edges, bool).reshape(size, size))


def _blocks(graph: Any) -> list[np.ndarray]:
    labels = components(graph)
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(labels.tolist(), ()))
    tails, heads = (labels[ends] for ends in graph.nonzero())
    for tail, head in sorted(set(zip(tails.tolist(), heads.tolist(), strict=True))):
        if tail != head:
            order.add(head, tail)
    return [np.flatnonzero(labels == label) for label in order.static_order()]


def cyclic_classes(graph: np.ndarray) -> list[np.ndarray]:
    """The classes that an irreducible graph visits in turn: hosts and vectors, or a single class."""
    levels = distances(graph, np.arange(len(graph)) == 0).astype(int)
    tails, heads = graph.nonzero()
    period = max(1, int(np.gcd.reduce(levels[tails] + 1 - levels[heads])))
    return [np.flatnonzero(levels % period == turn) for turn in range(period)]


def mask_of(nodes: Any, size: int) -> np.ndarray:
    mask = np.zeros(size + 1, bool)
    mask[nodes] = True
    return mask[:size]


def _indexed(graph: Any) -> Any:
    matrix = sparse.csr_array(graph != 0, dtype=float)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
