"""Statements as lines of C. A function writes the vectors that it returns into its last arguments."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from sympy import Expr, Symbol

from symseir.codegen.ir import nodes
from symseir.codegen.ir.nodes import Block, Call, Function, Pack, Rows
from symseir.codegen.targets.formatter import Formatter, Lines, is_range
from symseir.model.expressions.symbols import Index, Total

_TYPES = {"#p": "Parameters *", "#c": "Constants *", "#initial": "Initial *", "#event": "int "}
_DECLARATION = re.compile(r"\s*const double \*?(\w+) = ")


class CFormatter(Formatter):
    def begin(self, function: Function, results: Sequence[Symbol]) -> None:
        last = function.body[-1] if results else None
        packed = isinstance(last, nodes.Return) and not isinstance(last.values[0], Symbol)
        self._written = [result for result in results if packed or self._is_vector(result)]
        self._declared = {symbol.name for symbol in (*function.arguments, *self._written)}

    def _is_vector(self, symbol: Expr) -> bool:
        return isinstance(symbol, Symbol) and bool(self.text.sizes.get(symbol.name))

    def _is_new(self, target: Expr) -> bool:
        """Whether `target` must be declared. From now on it counts as declared."""
        if not isinstance(target, Symbol) or target.name in self._declared or target.name in self.text.records:
            return False
        self._declared.add(target.name)
        return True

    def _argument(self, symbol: Symbol, *, is_written: bool) -> str:
        kind = _TYPES.get(symbol.name) or ("double *" if is_written or self._is_vector(symbol) else "double ")
        return f"{'const ' if kind.endswith('*') and not is_written else ''}{kind}{self.text(symbol)}"

    def function(self, name: str, function: Function, results: Sequence[Symbol], doc: str, body: Lines) -> Lines:
        written = [*function.changes, *self._written]
        arguments = [self._argument(x, is_written=x in written) for x in (*function.arguments, *self._written)]
        returned = [f"return {self.text(result)};" for result in results if result not in self._written]
        body = _marking_unread(_without_unused([*body, *returned]))
        read = _identifiers(body)
        unused = " ".join(f"(void){x};" for x in map(self.text, function.arguments) if not read[x])
        head = f"static {'double' if returned else 'void'} {name}({', '.join(arguments)})"
        return [*([self.comment(doc)] if doc else []), head, "{", *self.indented([unused] * bool(unused) + body), "}"]

    def comment(self, words: str) -> str:
        return f"/* {self.text.words(words)} */"

    def copy_parameters(self) -> Lines:
        return ["memset(c, 0, sizeof *c);", "memcpy(c, p, sizeof *p);"]

    def unpack(self, statement: nodes.Unpack) -> Lines:
        vector, lines = self.text(statement.vector), []
        for name, slot in statement.slots.items():
            if name in statement.used:
                target = self.text.variable(name)
                part = f"{vector} + {slot.offset}" if slot.offset else vector
                if not slot.sizes:
                    lines.append(f"{'const double ' * self._is_new(Symbol(name))}{target} = {vector}[{slot.offset}];")
                elif self._is_new(Symbol(name)):
                    lines.append(f"const double *{target} = {part};")
                else:
                    lines.append(f"memcpy({target}, {part}, sizeof {target});")
        return lines

    def collect(self, target: Symbol, value: Pack | Rows) -> Lines:
        name, lines, offset = self.text(target), [], 0
        if isinstance(value, Rows):
            entries = [(i, j, x) for i, row in enumerate(value.rows) for j, x in enumerate(row) if x != 0]
            zeros = f"memset({name}, 0, STATES*STATES*sizeof *{name});"
            return [zeros, *(f"{name}[{i}*STATES + {j}] = {self.text(x)};" for i, j, x in entries)]
        for item, comment in zip(value.items, value.comments or [""] * len(value.items), strict=True):
            if self._is_vector(item):
                size = math.prod(self.text.sizes[item.name])
                lines.append(f"memcpy({name} + {offset}, {self.text(item)}, {size}*sizeof *{name});")
            else:
                size = 1
                lines += self.remarked([f"{name}[{offset}] = {self.text(item)};"], comment)
            offset += size
        return lines

    def assign(self, target: Expr, value: Expr) -> Lines:
        text, is_new = self.text, self._is_new(target)
        if self._is_vector(target) and isinstance(value, Call):
            filling = text.own_call(value.args[0].name[1:], [*map(text, value.args[1:]), text(target)])
            return [*([f"double {text(target)}[STATES];"] if is_new else []), f"{filling};"]
        kind = "const double *" if self._is_vector(target) else "const double "
        if is_new and target.name.startswith("#") and not self._is_vector(target):
            kind = "double "  # the tree's own variables may be assigned again
        return [f"{kind * is_new}{text(target)} = {text(value)};"]

    def total(self, target: Expr, total: Total) -> Lines:
        kind = "double " * self._is_new(target)
        first, *rest = super().total(target, total)
        return [kind + first, *rest]

    def accumulate(self, target: Expr, value: Expr, sign: int) -> str:
        return f"{self.text(target)} {'+' if sign > 0 else '-'}= {self.text(value)};"

    def allocate(self, vector: Symbol, size: int) -> Lines:
        name = self.text(vector)
        if vector.name in self.text.records:
            return []  # the record was filled with zeros
        return [
            f"double {name}[{size}] = {{0}};" if self._is_new(vector) else f"memset({name}, 0, {size}*sizeof *{name});"
        ]

    def elementwise(self, vector: Symbol, size: int, value: Expr) -> Lines:
        name = self.text(vector)
        lines = ["for (int i = 0; i < STATES; i++)", *self.indented([f"{name}[i] = {self.text(value)};"])]
        return [f"double {name}[STATES];", *lines] if self._is_new(vector) else lines

    def _scope(self, head: str, body: Block, opening: Sequence[str] = ()) -> Lines:
        outer = set(self._declared)
        lines = [f"{head} {{", *self.indented([*opening, *self(body)]), "}"]
        self._declared = outer
        return lines

    def loop(self, index: Index, positions: tuple[int, ...], body: Block) -> Lines:
        name = self.text.index(index)
        head = f"for (int {name} = {min(positions) - 1}; {name} < {max(positions)}; {name}++)"
        others = " && ".join(f"{name} != {position - 1}" for position in positions)
        return self._scope(head, body, [] if is_range(positions) else [f"if ({others})", f"{self.indent}continue;"])

    def branch(self, test: str, body: Block) -> Lines:
        return self._scope(f"if ({test})", body)


def _identifiers(lines: Lines) -> Counter[str]:
    """How often each variable is named, outside comments. Fields do not count."""
    return Counter(re.findall(r"(?<!->)\b[A-Za-z]\w*", re.sub(r"/\*.*?\*/", "", "\n".join(lines))))


def _without_unused(lines: Lines) -> Lines:
    """The compiler would warn of a constant that nothing reads."""
    while True:
        named = _identifiers(lines)
        kept = [line for line in lines if not ((found := _DECLARATION.match(line)) and named[found[1]] == 1)]
        if len(kept) == len(lines):
            return kept
        lines = kept


def _marking_unread(lines: Lines) -> Lines:
    """It would also warn of a variable or an array that is filled in a loop, and then not read."""
    read = _identifiers([re.sub(r"^\s*(double )?\w+(\[[^]]*\])?( [-+]?= |;)", "", line) for line in lines])
    marked = []
    for line in lines:
        found = re.match(r"(\s*)double (\w+)", line)
        marked += [line, f"{found[1]}(void){found[2]};"] if found and not read[found[2]] else [line]
    return marked
