"""Vectors and variables, with a number for every lane. An assignment changes only the active lanes."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from symseir.codegen.targets.llvm.code import Code, Position
from symseir.codegen.targets.llvm.values import NUMBER, Operand, Value


class Vector:
    """New entries of the workspace, or those from `offset` on in the memory at `base`."""

    def __init__(self, code: Code, size: int, base: Value | None = None, offset: Position = 0) -> None:
        self.code, self.size = code, size
        self.base, self.offset = (code.workspace, code.reserve(size)) if base is None else (base, offset)

    def address(self, position: Position = 0) -> Value:
        return self.code.address(self.base, self.offset + position, self.code.width)

    def part(self, offset: Position, size: int) -> Vector:
        return Vector(self.code, size, self.base, self.offset + offset)

    def __getitem__(self, position: Position) -> Value:
        return self.code.load(self.address(position), NUMBER, self.code.width)

    def __setitem__(self, position: Position, value: Operand) -> None:
        self.code.assign(self.code.number(value), self.address(position))

    def positions(self) -> Iterator[Position]:
        return self.code.range(0, self.size)

    def fill(self, entry: Callable[[Position], Operand]) -> None:
        for i in self.positions():
            self[i] = entry(i)

    def overwrite(self, entry: Callable[[Position], Operand]) -> None:
        """Like `fill`, but in every lane. That is quicker, and right for a vector that holds only scratch work."""
        for i in self.positions():
            self.code.store(self.code.number(entry(i)), self.address(i))

    def copy(self, source: Vector) -> None:
        self.fill(source.__getitem__)

    def fold(self, first: Operand, combine: Callable[[Value, Position], Operand]) -> Value:
        """`first`, combined with each position in turn."""
        result = self.code.allocate(NUMBER, self.code.width, 1)
        self.code.store(self.code.number(first), result)
        for i in self.positions():
            self.code.store(self.code.number(combine(self.code.load(result, NUMBER, self.code.width), i)), result)
        return self.code.load(result, NUMBER, self.code.width)

    def total(self, term: Callable[[Position], Value]) -> Value:
        return self.fold(-0.0, lambda so_far, i: so_far + term(i))  # adding to -0.0 costs nothing


class Variables:
    """Named numbers in the workspace: `run.t` reads one, and `run.t = value` assigns it."""

    _names: list[str]
    _memory: Vector

    def __init__(self, code: Code, names: str) -> None:
        vars(self).update(_names=names.split(), _memory=Vector(code, len(names.split())))

    def __getattr__(self, name: str) -> Value:
        return self._memory[self._names.index(name)]

    def __setattr__(self, name: str, value: Operand) -> None:
        self._memory[self._names.index(name)] = value


class Word:
    """A whole number or an address in the workspace, which is the same for all lanes."""

    def __init__(self, code: Code, kind: str) -> None:
        self.code, self.kind, self.memory = code, kind, Vector(code, 1)

    def get(self) -> Value:
        return self.code.load(self.memory.address(), self.kind)

    def set(self, value: Position) -> None:
        self.code.store(self.code.whole(value), self.memory.address())
