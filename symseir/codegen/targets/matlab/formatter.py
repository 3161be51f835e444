"""Statements as lines of MATLAB. Vectors are columns, and records are structs."""

from collections.abc import Sequence

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.nodes import Assign, Block, Function, Pack, Rows
from symseir.codegen.targets.arrays import ArrayFormatter
from symseir.codegen.targets.formatter import Lines, is_range
from symseir.codegen.targets.record_printer import indicated
from symseir.codegen.targets.spelling import filled


class MatlabFormatter(ArrayFormatter):
    def function(self, name: str, function: Function, results: Sequence[Symbol], doc: str, body: Lines) -> Lines:
        outputs = [self.text(result) for result in (*results, *function.changes)]
        returned = outputs[0] if len(outputs) == 1 else f"[{', '.join(outputs)}]"
        head = f"function {returned} = {name}({', '.join(map(self.text, function.arguments))})"
        return [head, *self.indented([*([self.comment(doc)] if doc else []), *body]), "end"]

    def comment(self, words: str) -> str:
        return f"% {self.text.words(words)}"

    def line(self, target: str, value: str) -> str:
        return f"{target.removesuffix('.' + chr(39))} = {value};"  # MATLAB can assign a column to a row

    def zeros(self, sizes: tuple[int, ...]) -> str:
        return f"zeros({', '.join(map(str, sizes if sizes[1:] else (*sizes, 1)))})"

    def product(self, matrix: str, vector: str | None, *, transposed: bool) -> str:
        matrix += ".'" if transposed else ""
        return f"sum({matrix}, 2)" if vector is None else f"{matrix}*{vector}"

    def repeat(self, index: str, positions: tuple[int, ...], body: Lines) -> Lines:
        values = f"{positions[0]}:{positions[-1]}" if is_range(positions) else str(list(positions))
        return [f"for {index} = {values}", *self.indented(body), "end"]

    def branch(self, test: str, body: Block) -> Lines:
        return [f"if {test}", *self.indented(self(body)), "end"]

    def assign(self, target: Expr, value: Expr) -> Lines:
        if not isinstance(value, sympy.Piecewise) or indicated(value) is not None:
            return super().assign(target, value)
        (first, test), *rest = value.args
        other = rest[0].expr if rest and rest[0].cond == sympy.true else sympy.Piecewise(*rest) if rest else sympy.nan
        opening, otherwise = self.branch(self.text(test), [Assign(target, first)])[:-1], self([Assign(target, other)])
        if otherwise[0].startswith("if ") and otherwise.count("end") == 1 and otherwise[-1] == "end":
            return [*opening, f"else{otherwise[0]}", *otherwise[1:]]
        return [*opening, "else", *self.indented(otherwise), "end"]

    def collect(self, target: Symbol, value: Pack | Rows) -> Lines:
        if isinstance(value, Rows):
            lines = [", ".join(map(self.text, row)) for row in value.rows]
        elif value.comments:
            lines = [f"{x}  {self.comment(words)}" for x, words in zip(self.items(value), value.comments, strict=True)]
        elif len(lines := filled(self.items(value), "; ")) == 1:
            return [self.line(self.text(target), f"[{lines[0]}]" if value.items[1:] else lines[0])]
        return [f"{self.text(target)} = [", *self.indented(lines), "];"]
