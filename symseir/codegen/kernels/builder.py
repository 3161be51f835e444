"""Lines of Python that unpack the inputs of a function and compute definitions, with loops over groups."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Expr

from symseir.codegen.ir.system import LoweredModel, Slot
from symseir.codegen.targets.python.printer import PythonPrinter
from symseir.model.declaration import Assignment, Domain
from symseir.model.expressions.symbols import Member, Total, indices_in

Lines = list[str]
_WORD = re.compile(r"[^\s()\[\],+*/<>=!-]+")


def indented(lines: Iterable[str]) -> Lines:
    return [f"    {line}" for line in lines]


def packed(items: Sequence[str]) -> str:
    """A tuple without its brackets."""
    return ", ".join(items) + ("," if len(items) == 1 else "") if items else "()"


@dataclass(frozen=True)
class Writer:
    system: LoweredModel
    text: PythonPrinter
    compiled: bool  # for Numba, whose vectors are arrays
    constants: Sequence[str]  # what the tuple c holds

    def zeros(self, size: int) -> str:
        return f"np.zeros({size})" if self.compiled else f"[0.0] * {size}"

    def loop(self, over: Domain, body: Lines) -> Lines:
        for index, positions in reversed(over):
            if positions[-1] - positions[0] + 1 != len(positions):
                members = f"({packed([str(position - 1) for position in positions])})"
            else:
                members = f"range({f'{positions[0] - 1}, ' if positions[0] > 1 else ''}{positions[-1]})"
            body = [f"for {self.text.index(index)} in {members}:", *indented(body)]
        return body

    def whole(self, total: Total) -> Domain:
        return ((total.index, tuple(range(1, self.system.groups[total.index.group] + 1))),)

    def unpack(self, vector: str, slots: Mapping[str, Slot], used: Collection[str]) -> Lines:
        wanted = [name for name in slots if name in used]
        if self.system.unrolled and wanted and not (self.compiled and vector == "p"):
            return [f"{packed([self.text.names(name) if name in used else '_' for name in slots])} = {vector}"]
        places = ((name, slots[name]) for name in wanted)
        return [
            f"{self.text.names(name)} = {vector}[{slot.offset}{f':{slot.offset + slot.size}' if slot.sizes else ''}]"
            for name, slot in places
        ]

    def unpack_constants(self, used: Collection[str]) -> Lines:
        names = [self.text.names(name) if name in used else "_" for name in self.constants]
        return [f"{packed(names)} = c"] if set(names) - {"_"} else []

    def preamble(self, expressions: Iterable[Expr], state: str = "y") -> Lines:
        """Everything that `expressions` read, from the state and the constants `c`."""
        rules, used = self.system.needed(expressions, self.constants)
        return [
            *self.unpack(state, self.system.states, used),
            *self.unpack_constants(used),
            *self.define(rules),
        ]

    def define(self, rules: Iterable[Assignment], text: PythonPrinter | None = None) -> Lines:
        text = text or self.text
        lines: Lines = []
        for target, value, over in rules:
            if over:
                lines.append(f"{text.names(target.name)} = {self.zeros(math.prod(text.sizes[target.name]))}")
            lines += self.loop(
                over,
                self._sum(target, value) if isinstance(value, Total) else [f"{text(target)} = {text(value)}"],
            )
        return lines

    def _sum(self, target: Expr, total: Total) -> Lines:
        rows = [self._row(factor, total) for factor in sympy.Mul.make_args(total.body)]
        if not self.compiled and all(rows) and len(rows) <= 2:  # the loop then runs inside the interpreter
            total_of = f"sum({rows[0]})" if len(rows) == 1 else f"_dot({rows[0]}, {rows[1]})"
            return [f"{self.text(target)} = {total_of}"]
        adding = self.loop(self.whole(total), [f"total += {self.text(total.body)}"])
        return ["total = 0.0", *adding, f"{self.text(target)} = total"]

    def _row(self, factor: Expr, total: Total) -> str | None:
        """The slice that a factor runs through in a sum, if it is a member with the sum's index in one place."""
        if not isinstance(factor, Member) or [i for i in factor.indices if total.index in indices_in(i)] != [
            total.index
        ]:
            return None
        name, sizes = self.text.names(factor.name), self.text.sizes[factor.name]
        if len(sizes) == 1:
            return name
        axis = factor.indices.index(total.index)
        stride = math.prod(sizes[axis + 1 :])
        first = factor.xreplace({total.index: sympy.S.One})
        span = f"{self.text.position(first)}:{self.text.position(first, stride * sizes[axis])}"
        return f"{name}[{span}{f':{stride}' if stride > 1 else ''}]"

    def place(self, reference: Expr) -> str:
        """Where a compartment or counter stands in the state."""
        return self.text.position(reference, self.system.states[reference.name].offset)


def without_dead_terms(body: str) -> str:
    """Straight-line code less what nothing reads, such as a sink's slope at a stage whose weight is zero."""
    live: set[str] = set()
    kept = []
    for line in reversed(body.splitlines()):
        code = line.strip()
        left, assigns, value = code.partition(" = ")
        if assigns and not code.startswith("#"):
            targets = _WORD.findall(left)
            if live.isdisjoint(targets):
                continue
            if not live.issuperset(targets):
                line = line.replace(left, packed([name if name in live else "_" for name in targets]), 1)
            live = live.difference(targets).union(_WORD.findall(value))
        elif code.startswith("return"):
            live = set(_WORD.findall(code))
        kept.append(line + "\n")
    return "".join(reversed(kept))
