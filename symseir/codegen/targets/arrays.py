"""What MATLAB and R have in common: a grouped name is an array, and most loops over a group are array operations."""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir import nodes
from symseir.codegen.ir.nodes import ENTRY, Accumulate, Assign, Block, Call, Entry, For, Position
from symseir.codegen.kernels.records import Field
from symseir.codegen.targets.formatter import Formatter, Lines, is_range
from symseir.codegen.targets.record_printer import RecordPrinter
from symseir.codegen.targets.spelling import filled
from symseir.model.calculus import KroneckerDelta
from symseir.model.expressions.symbols import Index, Member, Total
from symseir.model.text_printer import PRODUCT, SUM

_ONE_AT_A_TIME = (sympy.Piecewise, sympy.Min, sympy.Max, Total, Call, Position, KroneckerDelta)


class ArrayPrinter(RecordPrinter):
    base = 1
    brackets: str
    everything: str  # the subscript for all of an axis
    across: tuple[Index, tuple[int, ...]] | None = None  # the index that stands for all these positions at once

    def own_call(self, name: str, arguments: list[str]) -> str:
        return f"sign({arguments[0]})" if name == "side" else super().own_call(name, arguments)

    def span(self, first: str, stride: int, last: str) -> str:
        raise NotImplementedError

    def flat(self, array: str, sizes: tuple[int, ...]) -> str:
        """The values of an array as a vector, with the last group varying fastest."""
        raise NotImplementedError

    def shaped(self, vector: str, sizes: tuple[int, ...]) -> str:
        """The opposite of `flat`."""
        raise NotImplementedError

    def places(self, place: Expr) -> str:
        if self.across is None or not place.has(self.across[0]):
            return self.position(place)
        index, positions = self.across
        first, last = (self.position(place.subs(index, end)) for end in (positions[0], positions[-1]))
        return self.span(first, int(place.coeff(index)), last)

    def entry(self, vector: str, place: Expr) -> str:
        return vector if place == ENTRY else f"{vector}{self.brackets[0]}{self.places(place)}{self.brackets[1]}"

    def subscripted(self, array: str, member: Member) -> str:
        subscripts = [
            self.everything if self.across == (index, tuple(range(1, size + 1))) else self.places(index - 1)
            for index, size in zip(member.indices, self.sizes[member.name], strict=True)
        ]
        if subscripts == [self.everything]:
            return array
        return f"{array}{self.brackets[0]}{', '.join(subscripts)}{self.brackets[1]}"


class ArrayFormatter(Formatter):
    text: ArrayPrinter

    def line(self, target: str, value: str) -> str:
        raise NotImplementedError

    def zeros(self, sizes: tuple[int, ...]) -> str:
        raise NotImplementedError

    def product(self, matrix: str, vector: str | None, *, transposed: bool) -> str:
        """A matrix times a vector, or the sums of its rows if there is no vector."""
        raise NotImplementedError

    def repeat(self, index: str, positions: tuple[int, ...], body: Lines) -> Lines:
        raise NotImplementedError

    def __call__(self, block: Block) -> Lines:
        lines: Lines = []
        allocated = None
        for statement in block:
            own = super().__call__([statement])
            if allocated and len(own) == 1 and own[0].startswith(self.line(allocated, "").rstrip(";")):
                lines.pop()  # the whole array is assigned at once
            allocated = self.text(statement.vector) if isinstance(statement, nodes.Allocate) else None
            lines += own
        return lines

    def copy_parameters(self) -> Lines:
        return [self.line(self.text(nodes.c), "p")]

    def unpack(self, statement: nodes.Unpack) -> Lines:
        text, lines = self.text, []
        for name, slot in statement.slots.items():
            if name in statement.used:
                first, last = str(slot.offset + 1), str(slot.offset + slot.size)
                places = text.span(first, 1, last) if slot.sizes else first
                part = f"{text(statement.vector)}{text.brackets[0]}{places}{text.brackets[1]}"
                lines.append(self.line(text.variable(name), text.shaped(part, slot.sizes)))
        return filled(lines, " ") if lines and lines[0].endswith(";") else lines

    def items(self, pack: nodes.Pack) -> list[str]:
        sizes = [self.text.sizes.get(item.name, ()) if isinstance(item, Symbol) else () for item in pack.items]
        return [self.text.flat(self.text(item), size) for item, size in zip(pack.items, sizes, strict=True)]

    def assign(self, target: Expr, value: Expr) -> Lines:
        return [self.line(self.text(target), self.text(value))]

    def accumulate(self, target: Expr, value: Expr, sign: int) -> str:
        text, across = self.text, self.text.across
        amount = (
            f"sum({text(value)})" if across and not target.has(across[0]) else text(value, PRODUCT if sign < 0 else SUM)
        )
        return self.line(text(target), f"{text(target)} {'+' if sign > 0 else '-'} {amount}")

    def allocate(self, vector: Symbol, size: int) -> Lines:
        return [self.line(self.text(vector), self.zeros(self.text.sizes.get(vector.name) or (size,)))]

    def elementwise(self, vector: Symbol, size: int, value: Expr) -> Lines:
        return self.assign(vector, value)

    def total(self, target: Expr, total: Total) -> Lines:
        if not total.body.has(total.index) or not _acts_on_arrays(total.body, total.index):
            return super().total(target, total)
        self.text.across = total.index, self.whole(total.index)
        value = f"sum({self.text(total.body)})"
        self.text.across = None
        return [self.line(self.text(target), value)]

    def loop(self, index: Index, positions: tuple[int, ...], body: Block) -> Lines:
        if positions == self.whole(index) and (product := self._matrix_product(index, body)):
            return product
        inner, statements = [], body
        while len(statements) == 1 and isinstance(statements[0], For):
            inner.append((statements[0].index, statements[0].positions))
            statements = statements[0].body
        if not is_range(positions) or not _can_act_at_once(statements, index):
            return self.repeat(self.text.index(index), positions, self(body))
        self.text.across = index, positions
        lines = self(statements)
        self.text.across = None
        for other, taken in reversed(inner):
            lines = self.repeat(self.text.index(other), taken, lines)
        return lines

    def _matrix_product(self, index: Index, body: Block) -> Lines:
        """One line for x[a] = sum(C[a,b]*v[b] for b), also with C[b,a] or without v. Otherwise no lines."""
        match body:
            case [Assign(Member() as target, Total() as total)] if target.indices == (index,):
                factors = sympy.Mul.make_args(total.body)
            case _:
                return []
        named = {x.indices: self.text.variable(x.name) for x in factors if isinstance(x, Member)}
        is_plain = len(named) == len(factors)
        vector = named.pop((total.index,), None)
        if not is_plain or list(named) not in ([(index, total.index)], [(total.index, index)]):
            return []
        [(order, matrix)] = named.items()
        return [self.line(self.text.variable(target.name), self.product(matrix, vector, transposed=order[0] != index))]


def _acts_on_arrays(node: Any, index: Index) -> bool:
    """Whether an expression keeps its meaning when `index` stands for a range of positions."""
    if isinstance(node, Member):
        axes = [axis for axis, subscript in enumerate(node.indices) if subscript.has(index)]
        return axes in ([], [0]) or (axes == [1] and len(node.indices) == 2)
    if isinstance(node, Entry):
        return True
    is_scalar = node == index or isinstance(node, _ONE_AT_A_TIME)
    return not is_scalar and all(_acts_on_arrays(part, index) for part in node.args)


def _can_act_at_once(statements: Sequence[nodes.Statement], index: Index) -> bool:
    arrays: set[Expr] = {index}
    for statement in statements:
        if not isinstance(statement, Assign | Accumulate):
            return False
        target, value = statement.target, statement.value
        if not _acts_on_arrays(target, index) or not _acts_on_arrays(value, index):
            return False
        is_array = not arrays.isdisjoint(value.free_symbols)
        if isinstance(statement, Accumulate):
            is_sound = is_array or target.has(index)
        elif isinstance(target, Member | Entry | Field):
            is_sound = target.has(index) and (is_array or isinstance(target, Entry))
        else:
            is_sound = True
            arrays = arrays | {target} if is_array else arrays - {target}
        if not is_sound:
            return False
    return True
