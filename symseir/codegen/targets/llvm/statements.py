"""Functions of the statement tree as LLVM functions. They compute in every lane, active or not."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import Any

from sympy import Expr, Symbol

from symseir.codegen.ir import nodes
from symseir.codegen.ir.nodes import Block, Function, Pack, Statement
from symseir.codegen.kernels.program import Program
from symseir.codegen.targets.llvm.code import UNROLLED, Code, Position
from symseir.codegen.targets.llvm.expressions import Expressions
from symseir.codegen.targets.llvm.memory import Vector
from symseir.codegen.targets.llvm.values import NUMBER, POINTER, WHOLE, Operand, Value, function, type_of
from symseir.model.expressions.symbols import Total

_MOST_ON_THE_STACK = 5 * UNROLLED  # entries of one vector


class Callee:
    """Calls a function of the tree, which is written when it is first called.

    The arguments are the function's own, followed by a vector for each vector that it returns. `provided` holds
    the functions that it may call. With `fused`, a multiplication and an addition may share one rounding.
    """

    def __init__(
        self,
        code: Code,
        program: Program,
        function: Function,
        provided: Mapping[str, Callable[..., Any]],
        *,
        fused: bool = False,
        inlined: bool = False,
    ) -> None:
        self.code, self.program, self.function, self.provided = code, program, function, provided
        self.fused, self.inlined, self.name = fused, inlined, f"model.{function.name}{'.inlined' * inlined}"
        last = function.body[-1] if function.body else None
        self.results = list(last.values) if isinstance(last, nodes.Return) else []
        self.gives_number = any(isinstance(x, Symbol) and not program.sizes.get(x.name) for x in self.results)
        self._is_written = False

    def __call__(self, *arguments: Operand | Vector) -> Value:
        code = self.code
        if not self._is_written:
            self._is_written = True
            self._write(arguments)
        given = [x.address() if isinstance(x, Vector) else code.number(x) for x in arguments]
        return code.call(self.name, NUMBER if self.gives_number else None, code.width, code.workspace, *given)

    def _write(self, arguments: tuple[Operand | Vector, ...]) -> None:
        code = self.code
        kinds = [(POINTER, 1) if isinstance(x, Vector) else (NUMBER, code.width) for x in arguments]
        head = f"internal {type_of(NUMBER, code.width) if self.gives_number else 'void'}"
        with code.function(self.name, kinds, head, "alwaysinline" if self.inlined else "noinline") as given:
            inputs = [
                Vector(code, x.size, value) if isinstance(x, Vector) else value
                for x, value in zip(arguments, given, strict=True)
            ]
            body = self.in_place(*inputs)
            code.emit(f"ret {body(self.results[0])}" if self.gives_number else "ret void")

    def in_place(self, *inputs: Value | Vector) -> Expressions:
        """Write the function's statements here, without a call."""
        body, count = _Body(self.code, self.program, self.provided, fused=self.fused), len(self.function.arguments)
        for symbol, value in zip(self.function.arguments, inputs, strict=False):
            (body.vectors if isinstance(value, Vector) else body.numbers)[symbol.name] = value  # type: ignore[assignment]
        outputs = [x for x in inputs[count:] if isinstance(x, Vector)]
        # A vector that is returned is built in the caller's memory.
        body.vectors |= {x.name: out for x, out in zip(self.results, outputs, strict=False) if isinstance(x, Symbol)}
        body.block(self.function.body[:-1] if self.results else self.function.body)
        for result, out in zip(self.results, outputs, strict=False):
            if isinstance(result, Pack):
                body.pack(result, out)
        return body


class _Body(Expressions):
    def block(self, block: Block) -> None:
        for statement in block:
            self.statement(statement)

    def statement(self, statement: Statement) -> None:
        match statement:
            case nodes.Comment():
                pass
            case nodes.Unpack(source, slots, used):
                vector = self.vectors[source.name]
                for name, slot in slots.items():
                    if name in used and slot.sizes:
                        self.vectors[name] = vector.part(slot.offset, slot.size)
                    elif name in used:
                        self.numbers[name] = vector[slot.offset]
            case nodes.Assign(Symbol() as target, Symbol() as source) if source.name in self.vectors:
                self.vectors[target.name] = self.vectors[source.name]
            case nodes.Assign(Symbol() as target, nodes.Call() as call) if self.program.sizes.get(target.name):
                out = self.vector(target, math.prod(self.program.sizes[target.name]))
                self.provided[call.args[0].name[1:]](*self.arguments(call), out)
            case nodes.Assign(target, value):
                self.assign(target, self.total(value) if isinstance(value, Total) else self(value))
            case nodes.Accumulate(target, value, sign):
                self.assign(target, self(target) + self(value) if sign > 0 else self(target) - self(value))
            case nodes.Allocate(name, size):
                self.vector(name, size).overwrite(lambda _: 0.0)
            case nodes.Elementwise(name, size, value):
                self.vector(name, size).overwrite(lambda i: self.at(nodes.ENTRY, i, value))
            case nodes.For(index, positions, body):
                with self.scope(body):
                    for member in self.members(positions):
                        self.indices[index] = member
                        self.block(body)
            case nodes.If(test, body):
                with self.scope(body), self.code.when(self(test)):
                    self.block(body)
            case nodes.Stage(reading, body):
                outer, self.reading = self.reading, reading
                self.block(body)
                self.reading = outer
            case _:
                raise NotImplementedError(statement)

    def at(self, index: Expr, place: Position, value: Expr) -> Value:
        self.indices[index] = place
        return self(value)

    def members(self, positions: tuple[int, ...]) -> Iterator[Position]:
        if positions[-1] - positions[0] + 1 == len(positions):
            return self.code.range(positions[0] - 1, positions[-1], unroll=False)
        table = self.code.table([place - 1 for place in positions], WHOLE)
        return (self.code.read(table, i, WHOLE) for i in self.code.range(0, len(positions), unroll=False))

    def vector(self, name: Symbol, size: int) -> Vector:
        if name.name not in self.vectors:
            is_small = self.program.builder.state_size <= UNROLLED and size <= _MOST_ON_THE_STACK
            stack = self.code.allocate(NUMBER, self.code.width, size) if is_small else None
            self.vectors[name.name] = Vector(self.code, size, stack)
        return self.vectors[name.name]

    def assign(self, target: Expr, value: Value) -> None:
        if not isinstance(target, Symbol):
            vector, place = self.location(target)
            vector[place] = value
        elif isinstance(variable := self.numbers.get(target.name), Vector):
            variable[0] = value
        else:
            self.numbers[target.name] = value

    @contextmanager
    def scope(self, body: Block) -> Iterator[None]:
        """A number from outside that the block changes moves into memory. The block's own names end with it."""
        for statement in nodes.walk(body):
            name = statement.target.name if isinstance(statement, nodes.Assign) and statement.target.is_Symbol else ""
            if isinstance(value := self.numbers.get(name), Value):
                variable = self.numbers[name] = Vector(self.code, 1, self.code.allocate(NUMBER, self.code.width, 1))
                self.code.store(value, variable.address())
        numbers, vectors = dict(self.numbers), dict(self.vectors)
        yield
        self.numbers, self.vectors = numbers, vectors

    def total(self, total: Total) -> Value:
        code = self.code
        result = code.allocate(NUMBER, code.width, 1)
        code.store(code.number(0.0), result)
        for i in code.range(0, self.program.model.groups[total.index.group], unroll=False):
            self.indices[total.index] = i
            # For one run, the terms may be added in another order, so that several are added at a time.
            is_free = self.fused and code.width == 1
            part = self.factors(total.body) if self.fused else (self(total.body),)
            so_far, code.flags = code.load(result, NUMBER, code.width), " reassoc contract" if is_free else ""
            if is_free or len(part) == 1:
                code.store(so_far + reduce(operator.mul, part), result)
            else:
                code.store(function("fmuladd", *part, so_far), result)
            code.flags = ""
        return code.load(result, NUMBER, code.width)

    def pack(self, pack: Pack, out: Vector) -> None:
        offset = 0
        for item in pack.items:
            vector = self.vectors.get(item.name) if isinstance(item, Symbol) else None
            if vector is None:
                out[offset] = self(item)
            else:
                out.part(offset, vector.size).copy(vector)
            offset += 1 if vector is None else vector.size
