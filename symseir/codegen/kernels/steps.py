"""The arithmetic of a step. Templates say which slopes and sums a method needs; these classes spell them.

A *vector* is named by a tag: "" is the state at the start of the step, "2" the state of stage 2, and
"d2" the slope there. A small model has one variable for each compartment of each vector. A large one
has one list or array a vector, and calls `_rhs`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from sympy import Expr

from symseir.codegen.kernels.builder import Lines, Writer, indented, packed
from symseir.codegen.targets.python.printer import as_text
from symseir.model.declaration import Domain, FlowRule

Terms = Iterable[tuple[Fraction, str]]


def _denominator(weights: Iterable[Fraction]) -> int:
    """The weights' common denominator if it is small enough to read well, and otherwise 1."""
    common = math.lcm(*(weight.denominator for weight in weights))
    return common if common <= 32 else 1


def scaling(weights: Sequence[Fraction]) -> Lines:
    """The line that gives `weighted` its factor `dt`, if it needs one."""
    common = _denominator(weights)
    return [f"dt = h/{common}.0"] if common > 1 else []


def weighted(terms: Terms) -> str:
    """`h` times a weighted sum. Equal weights are applied once, and zero weights not at all."""
    terms = list(terms)
    common = _denominator(weight for weight, _ in terms)
    alike: dict[Fraction, list[str]] = {}
    for weight, name in terms:
        if weight:
            alike.setdefault(weight * common, []).append(name)
    text = ""
    for weight, names in alike.items():
        size, total = abs(weight), " + ".join(names)
        factor = "" if size == 1 else f"{size}.0*" if size.denominator == 1 else f"{size}*"
        text += (" - " if weight < 0 else " + ") + factor + (f"({total})" if names[1:] and weight != 1 else total)
    text = text.removeprefix(" + ") if text.startswith(" + ") else "-" + text.removeprefix(" - ")
    scale = "h" if common == 1 else "dt"
    return f"{scale}*({text})" if " " in text or text.startswith("-") else f"{scale}*{text}"


def stage_time(node: Fraction) -> str:
    if node in (0, 1):
        return "t + h" if node else "t"
    return f"t + h/{node.denominator}" if node.numerator == 1 else f"t + {node}*h"


def flow_name(writer: Writer, position: int) -> str:
    flow = writer.system.flows[position]
    source, target = (None if end is None else end.name for end in flow[:2])
    wanted = f"{source}_to_{target}" if source and target else f"{source}_out" if source else f"{target}_in"
    return writer.text.names(wanted, ("flow", position))


class ScalarStep:
    """Straight-line scalar code."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.states = list(writer.system.states)
        flows = writer.system.flows
        self.rules, self.used = writer.system.needed([flow.rate for flow in flows], writer.constants)
        self.rates: dict[Expr, str] = {}  # a counter shares the variable of the flow that it counts
        self.balance: dict[str, list[str]] = {state: [] for state in self.states}
        for position, flow in enumerate(flows):
            if flow.rate not in self.rates:
                is_named = flow.rate.is_Symbol and flow.rate.name not in ("t", *self.states)
                self.rates[flow.rate] = writer.text(flow.rate) if is_named else flow_name(writer, position)
            for end, sign in ((flow.target, "+"), (flow.source, "-")):
                if end is not None:
                    self.balance[end.name].append(f"{sign} {self.rates[flow.rate]}")

    def names(self, tag: str) -> list[str]:
        if not tag:
            return [self.writer.text.names(state) for state in self.states]
        prefix, suffix = ("d", tag[1:]) if tag.startswith("d") else ("", tag)
        return [self.writer.text.names(f"{prefix}{state}_{suffix}".rstrip("_"), (state, tag)) for state in self.states]

    def opening(self, *, whole: bool = True) -> Lines:
        """Unpack the state, all of it or what the rates read, and the constants."""
        wanted = self.states if whole else self.used
        return [
            *self.writer.unpack("y", self.writer.system.states, wanted),
            *self.writer.unpack_constants(self.used),
        ]

    def unpack(self, tag: str, source: str) -> Lines:
        return [f"{packed(self.names(tag))} = {source}"]

    def pack(self, tag: str) -> str:
        return f"({packed(self.names(tag))})"

    def slopes(self, tag: str, state: str, node: Fraction = Fraction(0)) -> Lines:
        """The vector `tag`: the rates of change at the vector `state`, a fraction `node` into the step."""
        local = dict(zip(self.states, self.names(state), strict=True))
        lines = []
        if node and "t" in self.used:
            local["t"] = self.writer.text.names(f"t_{state}", ("time", state))
            lines.append(f"{local['t']} = {stage_time(node)}")
        text = self.writer.text.renaming(local)
        lines += self.writer.define(self.rules, text)
        lines += [f"{name} = {value}" for rate, name in self.rates.items() if (value := text(rate)) != name]
        for name, terms in zip(self.names(tag), self.balance.values(), strict=True):
            total = " ".join(sorted(terms, key=lambda term: term[0] == "-")) or "+ 0.0"
            lines.append(f"{name} = {total[2:] if total[0] == '+' else '-' + total[2:]}")
        return lines

    def combine(
        self,
        tag: str,
        weights: Sequence[Fraction],
        slopes: Sequence[str],
        *,
        start: bool = True,
        for_rates: bool = False,
    ) -> Lines:
        """The vector `tag`: h times the weighted slopes, plus the state at the start if `start`."""
        rows = zip(self.states, self.names(tag), self.names(""), *map(self.names, slopes), strict=True)
        lines = [
            f"{name} = {f'{base} + ' if start else ''}{weighted(zip(weights, columns, strict=False))}"
            for state, name, base, *columns in rows
            if state in self.used or not for_rates
        ]
        return [*scaling(weights), *lines] if lines else []

    def rhs(self) -> Lines:
        return [*self.opening(whole=False), *self.slopes("d", ""), f"return {self.pack('d')}"]

    def error_ratio(self) -> Lines:
        """The body of a function of the state `y` and its errors `dy`."""
        pairs = zip(self.names("error"), self.names(""), strict=True)
        parts = [f"abs({error})/(atol + rtol*abs({value}))" for error, value in pairs]
        largest = (
            ["return max(", *indented(f"{part}," for part in parts), ")"] if len(parts) > 1 else [f"return {parts[0]}"]
        )
        return [*self.unpack("", "y"), *self.unpack("error", "dy"), *largest]

    def elementwise(self, formula: str) -> Lines:
        """Return the vector whose entry i is `formula`."""
        entries = (formula.replace("[i]", f"[{i}]") + "," for i in range(len(self.states)))
        return ["return (", *indented(entries), ")"]


class VectorStep:
    """Whole vectors, and one function for the rates with a loop for each rule over a group."""

    def __init__(self, writer: Writer) -> None:
        self.writer = writer
        self.size = sum(slot.size for slot in writer.system.states.values())

    def opening(self) -> Lines:
        return []

    def pack(self, tag: str) -> str:
        return "y" if not tag else f"k_{tag[1:]}" if tag.startswith("d") else f"y_{tag}"

    def unpack(self, tag: str, source: str) -> Lines:
        return [f"{self.pack(tag)} = {source}"]

    def slopes(self, tag: str, state: str, node: Fraction = Fraction(0)) -> Lines:
        return [f"{self.pack(tag)} = _rhs({stage_time(node)}, {self.pack(state)}, c)"]

    def combine(
        self,
        tag: str,
        weights: Sequence[Fraction],
        slopes: Sequence[str],
        *,
        start: bool = True,
        for_rates: bool = False,
    ) -> Lines:
        terms = [(weight, self.pack(slope)) for weight, slope in zip(weights, slopes, strict=False) if weight]
        value = ("y[i] + " if start else "") + weighted((weight, f"{name}[i]") for weight, name in terms)
        return [*scaling(weights), *self._each(self.pack(tag), value)]

    def _each(self, name: str, formula: str) -> Lines:
        if self.writer.compiled:
            return [
                f"{name} = np.empty({self.size})",
                f"for i in range({self.size}):",
                f"    {name}[i] = {formula}",
            ]
        return [f"{name} = [{formula} for i in range({self.size})]"]

    def elementwise(self, formula: str) -> Lines:
        return [*self._each("out", formula), "return out"]

    def rhs(self) -> Lines:
        writer, flows = self.writer, self.writer.system.flows
        lines = [*writer.preamble(flow.rate for flow in flows), f"dy = {writer.zeros(self.size)}"]
        by_domain: dict[Domain, list[tuple[int, FlowRule]]] = {}
        for position, flow in enumerate(flows):
            by_domain.setdefault(flow.over, []).append((position, flow))
        for over, entries in by_domain.items():
            body: Lines = []
            rates: dict[Expr, str] = {}
            for position, flow in entries:
                if flow.rate not in rates:
                    rates[flow.rate] = flow_name(writer, position)
                    body.append(f"{rates[flow.rate]} = {writer.text(flow.rate)}")
                body += transfer(writer, flow, "dy", rates[flow.rate])
            lines += writer.loop(over, body)
        return [*lines, "return dy"]

    def error_ratio(self) -> Lines:
        largest = "    out = max(out, abs(dy[i])/(atol + rtol*abs(y[i])))"
        return ["out = 0.0", f"for i in range({self.size}):", largest, "return out"]


def transfer(writer: Writer, flow: FlowRule, vector: str, amount: str) -> Lines:
    """Take `amount` from the flow's source and give it to its target."""
    ends = [(end, sign) for end, sign in ((flow.source, "-"), (flow.target, "+")) if end is not None]
    lines = [f"{vector}[{writer.place(end)}] {sign}= {amount}  # {as_text(str(end))}" for end, sign in ends]
    if len(ends) == 2 and ends[0][0].name == ends[1][0].name and ends[0][0].free_symbols != ends[1][0].free_symbols:
        return [
            f"if {writer.place(flow.source)} != {writer.place(flow.target)}:",
            *(f"    {line}" for line in lines),
        ]
    return lines
