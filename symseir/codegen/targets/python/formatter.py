"""Statements as lines of Python. A small model's vectors are tuples, and a large model's are lists."""

import math
import re
from collections.abc import Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir import nodes
from symseir.codegen.ir.lowered_model import LoweredModel
from symseir.codegen.ir.nodes import Block, Pack, Rows, Statement
from symseir.codegen.kernels.builder import position
from symseir.codegen.targets.python.printer import PythonPrinter, as_text
from symseir.model.expressions.symbols import Member, Total, indices_in

Lines = list[str]
_WIDTH = 116  # of a line in a function, without its indent


def indented(lines: Iterable[str]) -> Lines:
    return [f"    {line}" for line in lines]


def packed(items: Sequence[str]) -> str:
    """A tuple without its brackets."""
    return ", ".join(items) + ("," if len(items) == 1 else "") if items else "()"


def _commented(line: str, comment: str) -> str:
    return f"{line}  # {as_text(comment)}" if comment else line


def folded_comprehension(head: str, rest: str) -> Lines:
    """A comprehension, with line breaks before a sign or its `for` if it is long. `head` opens its bracket."""
    first, *parts = re.split(r" (?=[+-] |for )", rest)
    lines = [head + first]
    for part in parts:
        if len(lines[-1]) + len(part) < _WIDTH:
            lines[-1] += f" {part}"
        else:
            lines.append(" " * len(head) + part)
    return lines


class PythonFormatter:
    def __init__(self, text: PythonPrinter, model: LoweredModel, *, returns_list: bool = False) -> None:
        self.text, self.model, self.returns_list = text, model, returns_list

    def __call__(self, block: Block) -> Lines:
        return [line for statement in block for line in self.statement(statement)]

    def statement(self, statement: Statement) -> Lines:
        text = self.text
        match statement:
            case nodes.Comment(words):
                return [f"# {as_text(words)}"]
            case nodes.Unpack():
                return self.unpack(statement)
            case nodes.Assign(target, Total() as total):
                return self.total(target, total)
            case nodes.Assign(target, value, comment):
                return [_commented(f"{text(target)} = {text(value)}", comment)]
            case nodes.Accumulate(target, value, sign, comment):
                return [_commented(f"{text(target)} {'+' if sign > 0 else '-'}= {text(value)}", comment)]
            case nodes.Allocate(vector, size):
                return [f"{text(vector)} = [0.0] * {size}"]
            case nodes.Elementwise(vector, size, value):
                opening, closing = ("tuple([", "])") if self.model.unrolled else ("[", "]")
                return folded_comprehension(
                    f"{text(vector)} = {opening}", f"{text(value)} for i in range({size}){closing}"
                )
            case nodes.For(index, positions, body):
                return [f"for {text.index(index)} in {_range(positions)}:", *indented(self(body) or ["pass"])]
            case nodes.If(test, body, comment):
                return [_commented(f"if {text(test)}:", comment), *indented(self(body) or ["pass"])]
            case nodes.Stage(reading, body):
                return PythonFormatter(text.reading(reading), self.model)(body)
            case nodes.Gradients(name, count):  # a gradient is a dictionary from column to value
                return [f"{text(name)} = {'{}' if count is None else f'[{{}} for _ in range({count})]'}"]
            case nodes.AddGradient(target, factor, source, column):
                other = f"{{{text.position(column)}: 1.0}}" if source is None else text(source)
                return [text.own_call("chain", [text(target), text(factor), other])]
            case nodes.Return(values):
                return f"return {', '.join(map(self.value, values))}".split("\n")
        raise NotImplementedError(statement)

    def value(self, value: Expr | Pack | Rows) -> str:
        if isinstance(value, Rows):
            return "\n".join(["[", *indented(f"[{', '.join(map(self.text, row))}]," for row in value.rows), "]"])
        if not isinstance(value, Pack):
            return self.text(value)
        items = [
            ("*" if not value.record and isinstance(item, Symbol) and self.text.sizes.get(item.name) else "")
            + self.text(item)
            for item in value.items
        ]
        if value.comments:
            lines = (_commented(f"{item},", comment) for item, comment in zip(items, value.comments, strict=True))
            return "\n".join(["[", *indented(lines), "]"])
        if self.returns_list:
            return f"[{', '.join(items)}]"
        return f"({packed(items)})" if items else "()"

    def unpack(self, statement: nodes.Unpack) -> Lines:
        vector, slots, names = self.text(statement.vector), statement.slots, self.text.names
        if statement.record or not any(slot.sizes for slot in slots.values()):
            return [f"{packed([names(name) if name in statement.used else '_' for name in slots])} = {vector}"]
        return [
            f"{names(name)} = {vector}[{slot.offset}{f':{slot.offset + slot.size}' if slot.sizes else ''}]"
            for name, slot in slots.items()
            if name in statement.used
        ]

    def total(self, target: Expr, total: Total) -> Lines:
        rows = [self.row(factor, total) or "" for factor in sympy.Mul.make_args(total.body)]
        if all(rows) and len(rows) <= 2:  # the loop then runs inside the interpreter, which is quicker
            return [f"{self.text(target)} = {'sum' if len(rows) == 1 else 'math.sumprod'}({', '.join(rows)})"]
        return [
            "total = 0.0",
            f"for {self.text.index(total.index)} in range({self.model.groups[total.index.group]}):",
            f"    total += {self.text(total.body)}",
            f"{self.text(target)} = total",
        ]

    def row(self, factor: Expr, total: Total) -> str | None:
        """The slice that a factor runs through in a sum, if it is a member with the sum's index in one place."""
        places = factor.indices if isinstance(factor, Member) else ()
        if [place for place in places if total.index in indices_in(place)] != [total.index]:
            return None
        name, sizes = self.text.names(factor.name), self.text.sizes[factor.name]
        if len(sizes) == 1:
            return name
        axis = places.index(total.index)
        stride = math.prod(sizes[axis + 1 :])
        first = position(factor.xreplace({total.index: sympy.S.One}), self.text.sizes)
        span = f"{self.text.position(first)}:{self.text.position(first + stride * sizes[axis])}"
        return f"{name}[{span}{f':{stride}' if stride > 1 else ''}]"


def _range(positions: Sequence[int]) -> str:
    if positions[-1] - positions[0] + 1 != len(positions):
        return f"({packed([str(position - 1) for position in positions])})"
    return f"range({f'{positions[0] - 1}, ' if positions[0] > 1 else ''}{positions[-1]})"
