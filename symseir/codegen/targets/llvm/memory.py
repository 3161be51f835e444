"""Vectors and variables, with a number for every lane. An assignment changes only the active lanes."""

from collections.abc import Callable, Iterator, Sequence

from symseir.codegen.targets.llvm.code import UNROLLED, Code, Position
from symseir.codegen.targets.llvm.values import NUMBER, Operand, Value


class Vector:
    """New entries of the workspace, or those from `offset` on in the memory at `base`."""

    def __init__(self, code: Code, size: int, base: Value | None = None, offset: Position = 0) -> None:
        self.code, self.size = code, size
        self.base, self.offset = (code.workspace, code.reserve(size)) if base is None else (base, offset)

    @classmethod
    def temporary(cls, code: Code, size: int) -> Vector:
        """A vector for one function. If its loops are written out, it is on the stack, and can stay in registers."""
        return cls(code, size, code.allocate(NUMBER, code.width, size) if size <= UNROLLED else None)

    def address(self, position: Position = 0) -> Value:
        is_first = isinstance(self.offset, int) and self.offset == 0
        return self.code.address(self.base, position if is_first else self.offset + position, self.code.width)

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
    """Named numbers in the workspace: `run.t` reads one, and `run.t = value` assigns it.

    Those that are `shared` are the same in all lanes, and are set all together.
    """

    _names: list[str]
    _shared: Sequence[str]
    _memory: Vector

    def __init__(self, code: Code, names: str, shared: Sequence[str] = ()) -> None:
        room = len(names.split()) + -(-len(shared) // code.width)
        vars(self).update(_names=names.split(), _shared=shared, _memory=Vector(code, room))

    def __getattr__(self, name: str) -> Value:
        if name in self._shared:
            return self._memory.code.read(self._memory.address(len(self._names)), self._shared.index(name))
        return self._memory[self._names.index(name)]

    def __setattr__(self, name: str, value: Operand) -> None:
        self._memory[self._names.index(name)] = value

    def share(self, source: Value) -> None:
        """Take the shared numbers from plain memory."""
        code = self._memory.code
        code.copy_memory(self._memory.address(len(self._names)), source, code.whole(len(self._shared)))


class Word:
    """A whole number or an address in the workspace, which is the same for all lanes."""

    def __init__(self, code: Code, kind: str) -> None:
        self.code, self.kind, self.memory = code, kind, Vector(code, 1)

    def get(self) -> Value:
        return self.code.load(self.memory.address(), self.kind)

    def set(self, value: Position) -> None:
        self.code.store(self.code.whole(value), self.memory.address())
