"""What a sweep's module needs beyond the plan: chiefly the rates for a block of members at once.

In a block, entry i of member j stands at i*width + j. A small model's scalar step is inlined into one loop
over j. A large model keeps its loops over groups, and the loop over j goes inside them. A matrix is held
once for the whole block, since reading it for each member would cost more than the arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from sympy import Expr, Symbol

from symseir.codegen.ir.lowered_model import Slot
from symseir.codegen.kernels.builder import Lines, Writer, indented
from symseir.codegen.kernels.program import Program
from symseir.codegen.kernels.steps import VectorStep, stage_time
from symseir.codegen.targets.python.printer import PythonPrinter
from symseir.model.declaration import Assignment, Domain
from symseir.model.expressions.symbols import Index, Member, Total
from symseir.model.text_printer import ATOM

WIDTH = 64
_MOST_ENTRIES = 20_000  # of one member's state and constants; past this a block overflows the caches


class Lanes:
    width = WIDTH

    def __init__(self, plan: Program) -> None:
        self.plan, self.writer = plan, plan.writer
        self.states = sum(slot.size for slot in plan.system.states.values())
        self.constants = sum(slot.size for slot in _slots(self.writer, self.writer.constants, 0).values())
        self.constant_entries = max((span.stop for span in _spans(self.writer).values()), default=0)
        self.output_slots = _slots(self.writer, (o.target.name for o in plan.system.outputs), self.states)
        self.readings = self.states + sum(slot.size for slot in self.output_slots.values())

    @property
    def applies(self) -> bool:
        """A condition on the state stops each member at a time of its own, so no block could keep together."""
        return not self.plan.changed and self.states + self.constants <= _MOST_ENTRIES

    @property
    def populations(self) -> list[int]:
        declared = self.plan.declared
        names = [q.name for q in declared.compartments for _ in q.values]
        return [position for position, name in enumerate(names) if name not in declared.signed]

    def outputs(self) -> Lines:
        """Write the model's outputs into `out`, after the state."""
        lines = self.writer.preamble(output.value for output in self.plan.system.outputs)
        for name, (offset, sizes) in self.output_slots.items():
            place = f"{offset}:{offset + math.prod(sizes)}" if sizes else offset
            lines.append(f"out[{place}] = {self.writer.text.names(name)}")
        return lines

    def put_constants(self) -> Lines:
        """Write one member's tuple `constants` into lane j of `c`. False if its matrices are not lane 0's."""
        lines = ["same = True"]
        for position, (name, span) in enumerate(_spans(self.writer).items()):
            value = f"constants[{position}]"
            if _is_shared(self.writer, name):
                body = [
                    "if j == 0:",
                    f"    c[{span.start} + i] = {value}[i]",
                    f"same &= c[{span.start} + i] == {value}[i]",
                ]
            elif self.writer.text.sizes.get(name):
                body = [f"c[{span.start} + i*{WIDTH} + j] = {value}[i]"]
            else:
                lines.append(f"c[{span.start} + j] = {value}")
                continue
            lines += [f"for i in range(len({value})):", *indented(body)]
        return [*lines, "return same"]

    @cached_property
    def vectors(self) -> VectorStep:
        writer = self.writer
        text = _WidePrinter(writer.text.names, writer.text.sizes, writer.text.ordering)
        text.shared = {name for name in writer.constants if _is_shared(writer, name)}
        return _WideVectors(_WideWriter(writer.system, text, True, writer.constants))


def _slots(writer: Writer, names: Iterable[str], offset: int) -> dict[str, Slot]:
    slots = {}
    for name in names:
        slots[name] = Slot(offset, writer.text.sizes.get(name, ()))
        offset += slots[name].size
    return slots


def _is_shared(writer: Writer, name: str) -> bool:
    return len(writer.text.sizes.get(name, ())) > 1


def _spans(writer: Writer) -> dict[str, range]:
    """Where each constant stands in a block's `c`."""
    spans, start = {}, 0
    for name, slot in _slots(writer, writer.constants, 0).items():
        spans[name] = range(start, start + slot.size * (1 if _is_shared(writer, name) else WIDTH))
        start += len(spans[name]) + -len(spans[name]) % WIDTH
    return spans


class _WidePrinter(PythonPrinter):
    """Reads lane `_j`, a name that no user's can become."""

    shared: Collection[str] = ()

    def symbol(self, symbol: Symbol) -> tuple[str, int]:
        if isinstance(symbol, Index) or symbol.name in self.local:
            return super().symbol(symbol)
        return f"{self.names(symbol.name)}[_j]", ATOM

    def member(self, member: Member) -> str:
        if member.name in self.shared:
            return super().member(member)
        return f"{self.names(member.name)}[{_in_lane(self.position(member))}]"


def _in_lane(position: str) -> str:
    return f"np.uintp({WIDTH}*({position}) + _j)"  # unsigned, or Numba would test for a negative index


@dataclass(frozen=True)
class _WideWriter(Writer):
    def zeros(self, size: int) -> str:
        return f"np.zeros({size * WIDTH})"

    def loop(self, over: Domain, body: Lines) -> Lines:
        return super().loop(over, [f"for _j in range({WIDTH}):", *indented(body)])

    def unpack(self, vector: str, slots: Mapping[str, Slot], used: Collection[str]) -> Lines:
        return [
            f"{self.text.names(name)} = {vector}[{slot.offset * WIDTH}:{(slot.offset + slot.size) * WIDTH}]"
            for name, slot in slots.items()
            if name in used
        ]

    def unpack_constants(self, used: Collection[str]) -> Lines:
        spans = _spans(self).items()
        return [f"{self.text.names(name)} = c[{span.start}:{span.stop}]" for name, span in spans if name in used]

    def define(self, rules: Iterable[Assignment], text: Any = None) -> Lines:
        lines: Lines = []
        for target, value, over in rules:
            lines.append(f"{self.text.names(target.name)} = {self.zeros(math.prod(self.text.sizes[target.name]))}")
            if isinstance(value, Total):
                lines += self.loop(over + self.whole(value), [f"{self.text(target)} += {self.text(value.body)}"])
            else:
                lines += self.loop(over, [f"{self.text(target)} = {self.text(value)}"])
        return lines

    def place(self, reference: Expr) -> str:
        return _in_lane(super().place(reference))


class _WideVectors(VectorStep):
    def slopes(self, tag: str, state: str, node: Fraction = Fraction(0)) -> Lines:
        return [f"{self.pack(tag)} = _wide_rhs({stage_time(node)}, {self.pack(state)}, c)"]

    def _each(self, name: str, formula: str) -> Lines:
        size = self.size * WIDTH
        return [f"{name} = np.empty({size})", f"for i in range({size}):", f"    {name}[i] = {formula}"]
