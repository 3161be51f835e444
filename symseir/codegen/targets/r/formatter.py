"""Statements as lines of R. Records are lists."""

from collections.abc import Sequence

from sympy import Symbol

from symseir.codegen.ir.nodes import Block, Function, Pack, Rows
from symseir.codegen.targets.arrays import ArrayFormatter
from symseir.codegen.targets.formatter import Lines, is_range
from symseir.codegen.targets.spelling import filled


class RFormatter(ArrayFormatter):
    indent = "  "

    def function(self, name: str, function: Function, results: Sequence[Symbol], doc: str, body: Lines) -> Lines:
        outputs = [self.text(result) for result in (*results, *function.changes)]
        returned = outputs[0] if len(outputs) == 1 else f"list({', '.join(f'{x} = {x}' for x in outputs)})"
        last = max((i for i, line in enumerate(body) if not line.startswith((" ", ")"))), default=0)
        if body and body[last].startswith(f"{returned} <- "):  # a function's value is that of its last expression
            body = [*body[:last], body[last].removeprefix(f"{returned} <- "), *body[last + 1 :]]
        else:
            body = [*body, returned]
        head = f"{self.text.own_name(name)} <- function({', '.join(map(self.text, function.arguments))}) {{"
        return [*([self.comment(doc)] if doc else []), head, *self.indented(body), "}"]

    def comment(self, words: str) -> str:
        return f"# {self.text.words(words)}"

    def line(self, target: str, value: str) -> str:
        return f"{target} <- {value}"

    def zeros(self, sizes: tuple[int, ...]) -> str:
        return f"array(0, c{sizes})" if sizes[1:] else f"numeric({sizes[0]})"

    def product(self, matrix: str, vector: str | None, *, transposed: bool) -> str:
        if vector is None:
            return f"{'colSums' if transposed else 'rowSums'}({matrix})"
        return f"drop(crossprod({matrix}, {vector}))" if transposed else f"drop({matrix} %*% {vector})"

    def repeat(self, index: str, positions: tuple[int, ...], body: Lines) -> Lines:
        values = f"{positions[0]}:{positions[-1]}" if is_range(positions) else f"c{positions}"
        return [f"for ({index} in {values}) {{", *self.indented(body), "}"]

    def branch(self, test: str, body: Block) -> Lines:
        return [f"if ({test}) {{", *self.indented(self(body)), "}"]

    def collect(self, target: Symbol, value: Pack | Rows) -> Lines:
        is_matrix = isinstance(value, Rows)
        if isinstance(value, Rows):
            lines = [f"c({', '.join(map(self.text, row))})" for row in value.rows]
        elif value.comments:
            lines = self.items(value)
        elif len(lines := filled(self.items(value))) == 1:
            return [self.line(self.text(target), f"c({lines[0]})")]
        lines = [f"{line}," for line in lines[:-1]] + lines[-1:]
        if isinstance(value, Pack) and value.comments:
            lines = [f"{line}  {self.comment(words)}" for line, words in zip(lines, value.comments, strict=True)]
        return [self.line(self.text(target), "rbind(" if is_matrix else "c("), *self.indented(lines), ")"]
