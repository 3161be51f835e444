"""An LLVM module that is being written: its functions, their branches and loops, and its memory.

Code for several lanes is written as if for one run. Inside `with code.when(test)` only the lanes that pass the test
are *active*. The block is skipped if there is none, and an assignment to memory changes only the active lanes.
So what happens in one lane never depends on another.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from symseir.codegen.targets.llvm.values import (
    NUMBER,
    POINTER,
    TRUTH,
    WHOLE,
    Operand,
    Value,
    constant,
    type_of,
    where,
)

Position = Value | int
UNROLLED = 12  # a loop over so few entries is written out
_SHORT = range(8, 33)  # LLVM would write out a loop of such a length before it could turn it into vector instructions


class Code:
    """All variables live in one block of memory, the workspace, which every function receives first."""

    def __init__(self, width: int) -> None:
        self.width, self.flags = width, ""
        self.mask: Value | None = None  # the active lanes; None if all are
        self.workspace = Value(self, POINTER, 1, "%workspace")
        self.workspace_size = 0  # in entries, each of which has a number for every lane
        self.external: dict[str, str] = {}  # declarations, by name
        self._defined: set[str] = set()
        self._parts: list[str] = []
        self._lines: list[str] = []
        self._locals: list[str] = []
        self._count = 0

    def text(self) -> str:
        return "\n".join([*self._parts, *self.external.values(), ""])

    def _name(self, stem: str) -> str:
        self._count += 1
        return f"{stem}{self._count}"

    def emit(self, text: str) -> None:
        self._lines.append(text)

    def instruction(self, kind: str, width: int, text: str) -> Value:
        name = self._name("%v")
        self._lines.append(f"{name} = {text}")
        return Value(self, kind, width, name)

    def number(self, value: Operand) -> Value:
        """A number with an entry for every lane."""
        return value.widened(self.width) if isinstance(value, Value) else constant(self, value, NUMBER, self.width)

    def whole(self, value: Position) -> Value:
        return value if isinstance(value, Value) else constant(self, value, WHOLE)

    def as_number(self, whole: Position) -> Value:
        return self.number(whole.converted("sitofp", NUMBER) if isinstance(whole, Value) else whole)

    def call(self, name: str, kind: str | None, width: int, *arguments: Value) -> Value:
        result = "void" if kind is None else type_of(kind, width)
        if name not in self._defined:
            self.external[name] = f"declare {result} @{name}({', '.join(value.type for value in arguments)})"
        text = f"call {result} @{name}({', '.join(map(str, arguments))})"
        if kind is None:
            self.emit(text)
            return self.workspace
        return self.instruction(kind, width, text)

    @contextmanager
    def function(self, name: str, kinds: Sequence[tuple[str, int]], head: str, tail: str = "") -> Iterator[list[Value]]:
        """Write a function, which must end with `ret`. `head` holds its linkage and the type of its result."""
        outer = self._lines, self._locals, self.mask, self.flags
        self._lines, self._locals, self.mask, self.flags = [], [], None, ""
        self._defined.add(name)
        arguments = [Value(self, kind, width, self._name("%a")) for kind, width in kinds]
        yield arguments
        listed = [f"ptr noalias {x.name}" if x.kind == POINTER else str(x) for x in arguments]
        listed = ["ptr noalias %workspace", *listed] if head.startswith("internal") else list(map(str, arguments))
        # LLVM would not align the stack by itself, and a vector that lies across two cache lines is slow.
        aligned = "alignstack(64)" if self.width > 1 else ""
        attributes = f'nounwind {tail} {aligned} "prefer-vector-width"="512"'
        self._parts += [f"define {head} @{name}({', '.join(listed)}) {attributes} {{", *self._locals, *self._lines, "}"]
        self._lines, self._locals, self.mask, self.flags = outer

    @contextmanager
    def entry(self, count: int, result: str) -> Iterator[list[Value]]:
        """Write the function that Python calls, with `count` addresses as its arguments.

        The workspace starts as zeros. If there is no memory for it, the result is 0 or a null pointer.
        """
        with self.function("main", [(POINTER, 1)] * count, f"internal {result}", "noinline") as arguments:
            yield arguments
        with self.function("kernel", [(POINTER, 1)] * count, result) as arguments:
            size = self.whole(8 * self.width * self.workspace_size + 64)
            memory = self.call("PyMem_RawCalloc", POINTER, 1, size, self.whole(1))
            with self.when(memory.converted("ptrtoint", WHOLE) != 0):
                skipped = (0 - memory.converted("ptrtoint", WHOLE)) & 63  # so that no vector straddles two cache lines
                workspace = self.instruction(POINTER, 1, f"getelementptr i8, {memory}, {skipped}")
                answer = self.call("main", result, 1, workspace, *arguments)
                self.call("PyMem_RawFree", None, 1, memory)
                self.emit(f"ret {answer}")
            self.emit(f"ret {self.call('PyErr_NoMemory', POINTER, 1) if result == POINTER else self.whole(0)}")

    def subroutine(self, body: Callable[..., None], *arguments: Operand) -> None:
        """Run `body` on the active lanes. Its code is written once, however often it is called."""
        name = body.__qualname__
        mask = [] if self.width == 1 else [self.active()]
        if name not in self._defined:
            kinds = [*((TRUTH, self.width) for _ in mask), *((NUMBER, self.width) for _ in arguments)]
            with self.function(name, kinds, "internal void") as given:
                self.mask = given[0] if mask else None
                body(*given[len(mask) :])
                self.emit("ret void")
        self.call(name, None, 1, self.workspace, *mask, *map(self.number, arguments))

    def active(self) -> Value:
        return constant(self, 1, TRUTH, self.width) if self.mask is None else self.mask

    def any(self, test: Value) -> Value:
        """Whether some active lane passes the test. The result is the same in all lanes."""
        if test.width == 1:
            return test
        test = test if self.mask is None else self.mask & test
        return self.instruction(f"i{test.width}", 1, f"bitcast {test} to i{test.width}") != 0

    def _enter(self, test: Value, otherwise: str) -> None:
        block = self._name("b")
        self.emit(f"br {self.any(test)}, label %{block}, label %{otherwise}")
        self.emit(f"{block}:")
        if test.width > 1:
            self.mask = test if self.mask is None else self.mask & test

    def _jump(self, target: str, then: str, note: str = "") -> None:
        self.emit(f"br label %{target}{note}")
        self.emit(f"{then}:")

    @contextmanager
    def when(self, test: Value) -> Iterator[None]:
        outer, end = self.mask, self._name("b")
        self._enter(test, end)
        yield
        self._jump(end, end)
        self.mask = outer

    @contextmanager
    def while_(self, test: Callable[[], Value], *, stays_a_loop: bool = False) -> Iterator[None]:
        """Repeat a block for as long as some lane passes the test."""
        outer, head, end, note = self.mask, self._name("b"), self._name("b"), self._name("!")
        if stays_a_loop:
            self._parts.append(f'{note} = distinct !{{{note}, !{{!"llvm.loop.unroll.disable"}}}}')
        self._jump(head, head)
        self._enter(test(), end)
        yield
        self._jump(head, end, f", !llvm.loop {note}" if stays_a_loop else "")
        self.mask = outer

    def range(self, first: Position, stop: Position, *, unroll: bool = True) -> Iterator[Position]:
        """The positions of a loop that is the same in all lanes. Use it in a `for` statement, without `break`."""
        if unroll and isinstance(first, int) and isinstance(stop, int) and stop - first <= UNROLLED:
            yield from range(first, stop)
            return
        counter = self.allocate(WHOLE, 1, 1)
        self.store(self.whole(first), counter)
        is_short = self.width == 1 and isinstance(first, int) and isinstance(stop, int) and stop - first in _SHORT
        with self.while_(lambda: self.load(counter, WHOLE) < stop, stays_a_loop=is_short):
            position = self.load(counter, WHOLE)
            yield position
            self.store(position + 1, counter)

    def allocate(self, kind: str, width: int, count: int) -> Value:
        """Memory on the stack, which LLVM keeps in registers where it can."""
        name = self._name("%m")
        self._locals.append(f"{name} = alloca [{count} x {type_of(kind, width)}]")
        return Value(self, POINTER, 1, name)

    def reserve(self, count: int) -> int:
        """The position of new entries in the workspace."""
        self.workspace_size += count
        return self.workspace_size - count

    def table(self, numbers: Sequence[float], kind: str = NUMBER) -> Value:
        """The address of numbers that never change."""
        name = self._name("@table")
        entries = ", ".join(str(constant(self, number, kind)) for number in numbers)
        self._parts.append(f"{name} = private constant [{len(numbers)} x {kind}] [{entries}]")
        return Value(self, POINTER, 1, name)

    def address(self, pointer: Value, position: Position, width: int = 1) -> Value:
        """The address of an entry, in memory whose entries have `width` numbers of 8 bytes."""
        if isinstance(position, int) and position == 0:
            return pointer
        offset, lanes = (position, position.width) if isinstance(position, Value) else (f"{WHOLE} {position}", 1)
        return self.instruction(POINTER, lanes, f"getelementptr inbounds {type_of(NUMBER, width)}, {pointer}, {offset}")

    def load(self, pointer: Value, kind: str = NUMBER, width: int = 1) -> Value:
        return self.instruction(kind, width, f"load {type_of(kind, width)}, {pointer}, align 8")

    def read(self, pointer: Value, position: Position, kind: str = NUMBER) -> Value:
        """One entry of plain memory, the same for all lanes."""
        return self.load(self.address(pointer, position), kind)

    def store(self, value: Value, pointer: Value) -> None:
        """Write to memory, in every lane."""
        self.emit(f"store {value}, {pointer}, align 8")

    def assign(self, value: Value, pointer: Value) -> None:
        """Write to memory, in the active lanes."""
        if self.mask is not None and value.width > 1:
            # Without `volatile`, LLVM makes a masked store of this, and the next load would have to wait for it.
            old = self.instruction(NUMBER, self.width, f"load volatile {value.type}, {pointer}, align 8")
            value = where(self.mask, value, old)
        self.store(value, pointer)

    def least(self, value: Value) -> Value:
        """The smallest of the values in the active lanes."""
        if value.width == 1:
            return value
        return self.call(f"llvm.vector.reduce.fmin.v{value.width}f64", NUMBER, 1, where(self.active(), value, math.inf))

    def copy_memory(self, target: Value, source: Value, count: Value) -> None:
        self.call("llvm.memcpy.p0.p0.i64", None, 1, target, source, 8 * count, constant(self, 0, TRUTH))

    def gather(self, pointer: Value, positions: Value) -> Value:
        """For each active lane, the entry of plain memory at that lane's own position."""
        places = self.address(pointer, positions.converted("fptosi", WHOLE))
        if self.width == 1:
            return self.load(places)
        name = f"llvm.masked.gather.v{self.width}f64.v{self.width}p0"
        return self.call(name, NUMBER, self.width, places, constant(self, 8, "i32"), self.active(), self.number(0.0))

    def scatter(self, value: Value, pointer: Value, positions: Value) -> None:
        places = self.address(pointer, positions.converted("fptosi", WHOLE))
        if self.width == 1:
            self.store(value, places)
            return
        name = f"llvm.masked.scatter.v{self.width}f64.v{self.width}p0"
        self.call(name, None, 1, value, places, constant(self, 8, "i32"), self.active())
