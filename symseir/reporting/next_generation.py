"""The steps that lead to R0: the infected set, the disease-free state, F, V and the next-generation matrix."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import product

from sympy import Expr, ImmutableMatrix, Symbol

from symseir.analysis.results import R0
from symseir.plot import names
from symseir.plot.boxes import EQUALS, MINUS, Atom, Box, Grid, Row, row
from symseir.plot.flowchart import usual_forms
from symseir.plot.typesetting import Typesetter, applied, number, raised
from symseir.reporting.blocks import Block, Formulas, Heading, Paragraph, Part, series, shortened
from symseir.reporting.formulas import LARGEST_MATRIX, Glossary, by_family, equation, flow_label, letter, matrix

F, V, K = (Atom("bold", name) for name in "FVK")
_MOST_ENTRIES = 30
Entry = tuple[str, str, Expr]  # the row's name, the column's, and the value


def infected_set(result: R0, typeset: Typesetter) -> Paragraph:
    lead = "The infected compartment is " if len(result.infected) == 1 else "The infected compartments are "
    infected = series(by_family(result.infected, typeset))
    if not result.new_infections:
        return Paragraph([lead, *infected, ". No flow brings new infections."])
    kinds: dict[tuple[str, ...], list[str]] = {}
    for label in result.new_infections:
        kinds.setdefault(tuple(end.strip().partition("[")[0] for end in label.split("->")), []).append(label)
    forms, flows = usual_forms(typeset.declared.flows), []
    for ends, labels in kinds.items():  # a flow into every member of a grouped compartment is given once
        whole = len(labels) > 2 and len(labels) == max(len(typeset.declared.members(end)) for end in ends if end)
        general = " -> ".join(str(forms.get(end, end)) for end in ends)
        flows += [flow_label(label, typeset) for label in ([general] if whole else labels)]
    bridge = ". New infections are the flow" + "s" * (len(result.new_infections) > 1) + " "
    return Paragraph([lead, *infected, bridge, *series(flows), "."])


def _disease_free(result: R0, glossary: Glossary) -> Iterator[Block]:
    typeset = glossary.typeset
    state = {name: value for name, value in result.disease_free.items() if value != 0}
    if len(state) > LARGEST_MATRIX:
        occupied = series(by_family(state, typeset))
        yield Paragraph(["At the disease-free state, all compartments but ", *occupied, " are empty."])
    elif state:
        yield Paragraph("At the disease-free state, the compartments that are not empty hold")
        lines = []
        for name, value in state.items():
            meaning = result.where.get(value, value)
            lines.append(equation(typeset(name), typeset(value), typeset(meaning)))
            glossary.knows(typeset(value), meaning)
        yield Formulas(lines)
        yield from glossary.where(result.where, [result.where.get(x, x) for x in state.values()])


def _relabelled(value: Expr, labels: dict[str, str]) -> Expr:
    def renamed(symbol: Symbol) -> Symbol:
        return Symbol(re.sub(r"(?<=[\[,])[^,\[\]]+(?=[],])", lambda m: labels.get(m[0], m[0]), symbol.name))

    return value.xreplace({symbol: renamed(symbol) for symbol in value.free_symbols})


def entries(values: ImmutableMatrix, listed: Sequence[str], a: str, b: str) -> list[Entry]:
    """The non-zero entries. Those of a block that all follow one formula are given once, for members a and b.

    An entry in row a and column b holds on the block's diagonal too, unless one for a and a is given.
    """
    cells = values.tolist()
    families: dict[str, list[tuple[int, str]]] = {}
    for position, name in enumerate(listed):
        family, _, label = name.rstrip("]").partition("[")
        families.setdefault(family, []).append((position, label))
    found: list[Entry] = []
    for (left, rows), (right, columns) in product(families.items(), repeat=2):
        pairs = [(i, j, x, y) for (i, x), (j, y) in product(rows, columns)]
        if any(cells[i][j] != 0 for i, j, _, _ in pairs):
            same = {_relabelled(cells[i][j], {x: a}) for i, j, x, y in pairs if x == y}
            other = {_relabelled(cells[i][j], {x: a, y: b}) for i, j, x, y in pairs if x != y}
            if len(same) == len(other) == 1 and not any("," in x + y for _, _, x, y in pairs):
                own, general = same.pop(), other.pop()
                found += [(f"{left}[{a}]", f"{right}[{b}]", general)] * (general != 0)
                found += [(f"{left}[{a}]", f"{right}[{a}]", own)] * (own != _relabelled(general, {b: a}))
            else:
                found += [(listed[i], listed[j], cells[i][j]) for i, j, _, _ in pairs if cells[i][j] != 0]
    return found


def _by_entry(result: R0, glossary: Glossary, listed: Sequence[str], **matrices: ImmutableMatrix) -> Iterator[Block]:
    typeset = glossary.typeset
    labels = {label for group in typeset.declared.groups.values() for label in group}
    a, b = next(pair for pair in ("ab", "ij", ("a′", "b′")) if labels.isdisjoint(pair))
    shown: list[Expr] = []
    for name, values in matrices.items():
        found = entries(values, listed, a, b)
        lines = [equation(applied(letter(name), [typeset(x), typeset(y)]), typeset(z)) for x, y, z in found]
        yield from shortened(Formulas(lines), _MOST_ENTRIES) if lines else ()
        shown += [value for _, _, value in found[:_MOST_ENTRIES]]
    # A helper name for member a is explained in words if it is a size, and else by its first member.
    sizes = {str(size).partition("[")[0]: name.partition("[")[0] for name, size in result.disease_free.items()}
    general = {x.name.partition("[")[0] for value in shown for x in value.free_symbols if x not in result.where}
    for family in sorted(general - set(typeset.declared.shapes)):
        members = [symbol for symbol in result.where if symbol.name.partition("[")[0] == family]
        if family not in sizes:
            yield from glossary.where(result.where, members[:1], "where, and likewise for the other members,")
        elif not glossary.explained(family):
            indices = ",".join([a, *"uvwxyz"][: len(typeset.declared.shapes[sizes[family]])])
            helper, compartment = (typeset(f"{name}[{indices}]") for name in (family, sizes[family]))
            yield Paragraph(["Here ", helper, " is the size of ", compartment, " at the disease-free state."])
    yield from glossary.where(result.where, shown)


def _linearisation(result: R0, glossary: Glossary) -> Iterator[Block]:
    typeset, size = glossary.typeset, len(result.infected)
    lead: list[Part] = ["Linearised there, the infected compartments change by the matrix ", row(F, MINUS, V)]
    lead += [", with new infections in ", F, " and all other transitions in ", V]
    if result.F is None or result.V is None:
        yield Paragraph([*lead, f". They have {size} rows, and were computed as numbers."])
    elif size > LARGEST_MATRIX:
        yield Paragraph([*lead, f". They have {size} rows. By row and column, their non-zero entries are"])
        yield from _by_entry(result, glossary, result.infected, F=result.F, V=result.V)
    else:
        yield Paragraph([*lead, ":"])
        yield Formulas([*matrix("F", typeset(result.F)).lines, *matrix("V", typeset(result.V)).lines])
        yield from glossary.where(result.where, [result.F, result.V])


def _matrix(result: R0, glossary: Glossary) -> Iterator[Block]:
    typeset, size = glossary.typeset, len(result.types)
    whole = Row((F, raised(V, row(MINUS, Atom("number", "1")))), product=True)
    lead: list[Part] = ["The next-generation matrix is ", row(K, EQUALS, whole)]
    if 0 < size < len(result.infected):
        kinds = [name for kind in result.types for name in kind.split(" + ")]
        lead = ["New infections start only in ", *series(by_family(kinds, typeset)), ", so ", whole]
        lead += [f" has the same spectral radius as a {size} × {size} matrix ", K]
    if result.matrix is None or not size:
        yield Paragraph([*lead, "."])
    elif size > LARGEST_MATRIX:
        yield Paragraph([*lead, ", with the non-zero entries"])
        yield from _by_entry(result, glossary, [kind.partition(" + ")[0] for kind in result.types], K=result.matrix)
    else:
        yield Paragraph([*lead, ":"])
        yield matrix("K", typeset(result.matrix))
        yield from glossary.where(result.where, [result.matrix])
    if result.matrix_values is not None and 1 < size <= LARGEST_MATRIX:
        values: Box = Grid(tuple(tuple(number(x, 4) for x in line) for line in result.matrix_values))
        yield Paragraph("With the model's values,")
        yield Formulas([equation(K, values)])


def derivation(result: R0, glossary: Glossary) -> Iterator[Block]:
    source = " is the spectral radius of the next-generation matrix (van den Driessche and Watmough 2002)."
    yield Paragraph([names.R0, source])
    yield Heading("Infection and the disease-free state")
    yield infected_set(result, glossary.typeset)
    yield from _disease_free(result, glossary)
    yield Heading("New infections and transitions")
    yield from _linearisation(result, glossary)
    yield Heading("The next-generation matrix")
    yield from _matrix(result, glossary)
