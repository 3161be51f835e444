"""The linear systems of a Rosenbrock step for a large model: loops that follow tables, so the code stays small."""

from array import array
from collections.abc import Callable, Iterator
from itertools import accumulate

from symseir.codegen.ir.sparse_lu import bits
from symseir.codegen.kernels.rosenbrock import LinearAlgebra
from symseir.codegen.targets.llvm.code import Code, Position
from symseir.codegen.targets.llvm.memory import Vector, Word
from symseir.codegen.targets.llvm.statements import Callee
from symseir.codegen.targets.llvm.values import POINTER, WHOLE, Value


def _colours(pattern: list[int]) -> list[list[int]]:
    """Groups of columns that share no row. One directional derivative gives all the columns of a group."""
    columns = [0] * len(pattern)
    for i, row in enumerate(pattern):
        for j in bits(row):
            columns[j] |= 1 << i
    groups: list[list[int]] = []
    rows: list[int] = []
    for j, column in enumerate(columns):
        if column:
            colour = next((k for k, taken in enumerate(rows) if not taken & column), len(rows))
            if colour == len(rows):
                groups.append([])
                rows.append(0)
            groups[colour].append(j)
            rows[colour] |= column
    return groups


class SparseSolver:
    """The factors are stored row by row, each row in the order of the pivots. A pivot is stored as its inverse."""

    def __init__(
        self, code: Code, linear: LinearAlgebra, directional: Callee, inverse: Callable[[Value, Value], Value]
    ) -> None:
        self.code, self.directional, self.inverse = code, directional, inverse
        order, filled, _ = linear.elimination
        self.size, rank = len(order), {row: place for place, row in enumerate(order)}
        rows = [sorted(bits(row), key=rank.__getitem__) for row in filled]
        starts, groups = list(accumulate(map(len, rows), initial=0)), _colours(linear.pattern)
        colour = {j: k for k, group in enumerate(groups) for j in group}
        entries: list[list[tuple[int, int]]] = [[] for _ in groups]
        for i, (row, original) in enumerate(zip(rows, linear.pattern, strict=True)):
            for place, j in enumerate(row, starts[i]):
                if original >> j & 1:
                    entries[colour[j]].append((i, place))
        tables = {
            "order": order,
            "starts": starts,
            "diagonals": [starts[i] + row.index(i) for i, row in enumerate(rows)],
            "columns": [j for row in rows for j in row],
            "seed_starts": list(accumulate(map(len, groups), initial=0)),
            "seeds": [j for group in groups for j in group],
            "entry_starts": list(accumulate(map(len, entries), initial=0)),
            "entry_rows": [i for group in entries for i, _ in group],
            "entry_places": [place for group in entries for _, place in group],
        }
        self.colour_count = len(groups)
        self.tables = array("q", (number for table in tables.values() for number in table)).tobytes()
        self.address = Word(code, POINTER)  # of those tables, which the caller passes in
        self._offsets = dict(zip(tables, accumulate(map(len, tables.values()), initial=0), strict=False))
        self._seed, self._work = Vector(code, self.size), Vector(code, self.size)

    def _read(self, table: str, position: Position) -> Value:
        return self.code.read(self.address.get(), position + self._offsets[table], WHOLE)

    def _span(self, table: str, position: Position) -> Iterator[Position]:
        return self.code.range(self._read(table, position), self._read(table, position + 1))

    def _lower(self, row: Value) -> Iterator[Position]:
        return self.code.range(self._read("starts", row), self._read("diagonals", row))

    def _upper(self, row: Value) -> Iterator[Position]:
        return self.code.range(self._read("diagonals", row) + 1, self._read("starts", row + 1))

    def factorise(self, t: Value, y: Vector, scale: Value, c: Vector, lu: Vector) -> None:
        code, seed, work, read = self.code, self._seed, self._work, self._read
        lu.overwrite(lambda _: 0.0)
        seed.overwrite(lambda _: 0.0)
        self.directional(t, y, seed, 1.0, c, lu.part(lu.size - self.size, self.size))
        for colour in code.range(0, self.colour_count, unroll=False):
            for place in self._span("seed_starts", colour):
                seed[read("seeds", place)] = 1.0
            self.directional(t, y, seed, 0.0, c, work)
            for place in self._span("entry_starts", colour):
                lu[read("entry_places", place)] = -work[read("entry_rows", place)]
            for place in self._span("seed_starts", colour):
                seed[read("seeds", place)] = 0.0
        for step in code.range(0, self.size, unroll=False):
            i = read("order", step)
            for place in self._span("starts", i):
                work[read("columns", place)] = lu[place]
            work[i] = work[i] + scale
            for place in self._lower(i):
                k = read("columns", place)
                work[k] = multiplier = work[k] * lu[read("diagonals", k)]
                for other in self._upper(k):
                    j = read("columns", other)
                    work[j] = work[j] - multiplier * lu[other]
            work[i] = self.inverse(work[i], scale)
            for place in self._span("starts", i):
                lu[place] = work[read("columns", place)]

    def substitute(self, lu: Vector, right: Vector, x: Vector) -> None:
        code, read = self.code, self._read
        for step in code.range(0, self.size, unroll=False):
            i = read("order", step)
            x[i] = right[i]
            for place in self._lower(i):
                x[i] = x[i] - lu[place] * x[read("columns", place)]
        for step in code.range(0, self.size, unroll=False):
            i = read("order", self.size - 1 - step)
            for place in self._upper(i):
                x[i] = x[i] - lu[place] * x[read("columns", place)]
            x[i] = x[i] * lu[read("diagonals", i)]
