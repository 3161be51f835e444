"""Statements as lines: what MATLAB, R and C have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir import nodes
from symseir.codegen.ir.nodes import Block, Function, Pack, Rows, Statement, c, p
from symseir.codegen.targets.record_printer import RecordPrinter
from symseir.model.expressions.symbols import Index, Total

Lines = list[str]


class Formatter:
    """A subclass spells the statements of one language. `groups` has the size of each group."""

    indent = "    "

    def __init__(self, text: RecordPrinter, groups: Mapping[str, int]) -> None:
        self.text, self.groups = text, groups
        text.hoist = self._hoist
        self._before: Lines = []  # what must be computed before the statement that is being printed
        self._parts = 0

    def __call__(self, block: Block) -> Lines:
        lines: Lines = []
        for statement in block:
            outer, self._before = self._before, []
            own = self.statement(statement)
            lines, self._before = [*lines, *self._before, *own], outer
        return lines

    def define(
        self, function: Function, doc: str = "", *, name: str = "", result: str = "out", into: Iterable[str] = ()
    ) -> str:
        """The text of a function.

        `result` names a returned vector that has no name yet. A function with `into` returns a copy of the record p
        as c, and writes those names into it.
        """
        self.text.records.clear()
        self.text.records.update(dict.fromkeys(into, c))
        self._parts = 0
        last = function.body[-1] if function.body else None
        values = last.values if isinstance(last, nodes.Return) else ()
        results = [value if isinstance(value, Symbol) else Symbol(f"#{result}") for value in values]
        self.begin(function, results)
        body = self.copy_parameters() if c in results else []
        body += self(function.body[:-1] if values else function.body)
        for target, value in zip(results, values, strict=True):
            if not isinstance(value, Symbol):
                self._before = []
                own = self.collect(target, value)
                body += [*self._before, *own]
        self.text.records.clear()
        return "\n".join(self.function(name or function.name, function, results, self.text.words(doc), body))

    def statement(self, statement: Statement) -> Lines:
        match statement:
            case nodes.Comment(words):
                return [self.comment(words)]
            case nodes.Unpack(vector, _, used) if vector in (c, p):
                self.text.records.update(dict.fromkeys(used, vector))
                return []
            case nodes.Unpack():
                return self.unpack(statement)
            case nodes.Assign(target, Total() as total):
                return self.total(target, total)
            case nodes.Assign(target, value, comment):
                return self.remarked(self.assign(target, value), comment)
            case nodes.Accumulate(target, value, sign, comment):
                return self.remarked([self.accumulate(target, value, sign)], comment)
            case nodes.Allocate(vector, size):
                return self.allocate(vector, size)
            case nodes.Elementwise(vector, size, value):
                return self.elementwise(vector, size, value)
            case nodes.For(index, positions, body):
                return self.loop(index, positions, body)
            case nodes.If(test, body, comment):
                return [*([self.comment(comment)] if comment else []), *self.branch(self.text(test), body)]
            case nodes.Stage(reading, body):
                with self.reading(reading):
                    return self(body)
        raise NotImplementedError(statement)

    @contextmanager
    def reading(self, replaced: Mapping[str, Expr]) -> Iterator[None]:
        before, self.text.replaced = self.text.replaced, replaced
        yield
        self.text.replaced = before

    def _hoist(self, value: Expr) -> str:
        self._parts += 1
        part = Symbol(f"part{self._parts}#part")
        self.text.names(f"part{self._parts}", part.name)
        lines = self([nodes.Assign(part, value)])
        self._before += lines
        return self.text(part)

    def indented(self, lines: Iterable[str]) -> Lines:
        return [f"{self.indent}{line}" if line else line for line in lines]

    def remarked(self, lines: Lines, comment: str) -> Lines:
        return [f"{lines[0]}  {self.comment(comment)}", *lines[1:]] if comment else lines

    def whole(self, index: Index) -> tuple[int, ...]:
        return tuple(range(1, self.groups[index.group] + 1))

    def total(self, target: Expr, total: Total) -> Lines:
        adding = nodes.For(total.index, self.whole(total.index), [nodes.Accumulate(target, total.body)])
        return [*self.assign(target, sympy.S.Zero), *self([adding])]

    def begin(self, function: Function, results: Sequence[Symbol]) -> None:
        """Called before the statements of a function are printed."""

    def function(self, name: str, function: Function, results: Sequence[Symbol], doc: str, body: Lines) -> Lines:
        raise NotImplementedError

    def comment(self, words: str) -> str:
        raise NotImplementedError

    def copy_parameters(self) -> Lines:
        raise NotImplementedError

    def unpack(self, statement: nodes.Unpack) -> Lines:
        raise NotImplementedError

    def collect(self, target: Symbol, value: Pack | Rows) -> Lines:
        raise NotImplementedError

    def assign(self, target: Expr, value: Expr) -> Lines:
        raise NotImplementedError

    def accumulate(self, target: Expr, value: Expr, sign: int) -> str:
        raise NotImplementedError

    def allocate(self, vector: Symbol, size: int) -> Lines:
        raise NotImplementedError

    def elementwise(self, vector: Symbol, size: int, value: Expr) -> Lines:
        raise NotImplementedError

    def loop(self, index: Index, positions: tuple[int, ...], body: Block) -> Lines:
        raise NotImplementedError

    def branch(self, test: str, body: Block) -> Lines:
        raise NotImplementedError


def is_range(positions: Sequence[int]) -> bool:
    return list(positions) == list(range(positions[0], positions[-1] + 1))
