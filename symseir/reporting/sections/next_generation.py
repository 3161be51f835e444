"""The derivation of the next-generation matrix, step by step."""

from collections.abc import Iterable, Iterator, Sequence

from sympy import ImmutableMatrix

from symseir.analysis.results import R0
from symseir.model.members import family_of, is_member, member_name
from symseir.reporting.document import (
    ROOM,
    Block,
    Code,
    Formulas,
    Heading,
    Paragraph,
    Part,
    Picture,
    equation,
    letter,
    series,
    shortened,
)
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import LARGEST_MATRIX, by_family
from symseir.reporting.sections.indexed_matrices import Entry, Indexer
from symseir.reporting.sections.infection import (
    F,
    K,
    V,
    brief_linearisation,
    disease_free,
    hypotheses,
    infected_set,
    labelled_matrix,
)
from symseir.reporting.subject import Subject
from symseir.typeset import symbols as names
from symseir.typeset.boxes import EQUALS, MINUS, Atom, Box, Grid, Row, row, width
from symseir.typeset.expressions import Typesetter, applied, number, raised
lazy from symseir.plot.r0_sensitivity import generations, is_pooled

_MOST_ENTRIES = 30
_MOST_NAMED = 12  # formulas of a matrix that is small enough to give as numbers


def _sizes(result: R0) -> dict[str, str]:
    """The helper names of disease-free sizes, each with its compartment."""
    named = ((name, size) for name, size in result.disease_free.items() if size in result.where)
    return {family_of(size): family_of(name) for name, size in named}


def _indexer(result: R0, typeset: Typesetter) -> Indexer:
    shapes, sizes = typeset.declared.shapes, _sizes(result)
    # Members of one helper name may have meanings of different forms, which an index would hide.
    grouped = {x: meaning for x, meaning in result.where.items() if is_member(x.name) and meaning.free_symbols}
    meanings = {x: meaning for x, meaning in grouped.items() if family_of(x) not in sizes}
    return Indexer(typeset.declared.groups, shapes | {x: shapes[name] for x, name in sizes.items()}, meanings)


def _by_entry(result: R0, glossary: Glossary, indexer: Indexer, matrices: dict[str, list[Entry]]) -> Iterator[Block]:
    typeset, sizes = glossary.typeset, _sizes(result)
    for name, found in matrices.items():
        lines = [equation(applied(letter(name), [typeset(x), typeset(y)]), typeset(z)) for x, y, z in found]
        yield from shortened(Formulas(lines), _MOST_ENTRIES) if lines else ()
    shown = [entry for found in matrices.values() for entry in found[:_MOST_ENTRIES]]
    words: list[Part] = []
    for group, indices in indexer.indices(shown).items():
        verb = " run over " if indices[1:] else " runs over "
        words += ["; " if words else "Here ", *series(map(typeset, indices)), verb, Code(group)]
    for found in matrices.values():
        general = [(x, family_of(y)) for x, y, value in found if indexer.indices([Entry(x, y, value)])]
        if len(set(general)) < len(general):
            words.append("; an entry with a repeated index takes the place of the general one")
            break
    # A helper name for member a is explained in words if it is a size, and else by the values of its members.
    unexplained = (x.name for entry in shown for x in entry.value.free_symbols if x not in result.where)
    families = sorted({family_of(name) for name in unexplained} - set(typeset.declared.shapes))
    for family in families:
        if family in sizes and not glossary.explained(family):
            shape = indexer.shapes[family]
            labels = [indexer.letter(group, shape[:i].count(group)) for i, group in enumerate(shape)]
            helper, compartment = (typeset(member_name(name, labels)) for name in (family, sizes[family]))
            words += ["; " if words else "Here ", helper, " is the size of ", compartment, " at the disease-free state"]
    yield from [Paragraph([*words, "."])] if words else ()
    members = [x for x in result.where if family_of(x) in set(families) - set(sizes)]
    yield from glossary.where(result.where, [*members, *(entry.value for entry in shown)])


def _numbers(values: Iterable[Iterable[float]]) -> Box:
    return Grid(tuple(tuple(number(x, 4) for x in line) for line in values))


def _evaluated(result: R0, values: ImmutableMatrix) -> Box | None:
    for symbol, meaning in reversed(list(result.where.items())):
        values = values.xreplace({symbol: meaning})
    values = values.xreplace(dict(result.model.values))
    return _numbers(map(float, line) for line in values.tolist()) if all(x.is_real for x in values) else None


def _is_unreadable(shown: Formulas) -> bool:
    return len(shown.lines) > _MOST_NAMED or any(width(rest) > ROOM for _, rest in shown.lines[1:])


def _matrices(result: R0, glossary: Glossary, kinds: Sequence[str], **matrices: ImmutableMatrix) -> Iterator[Block]:
    """Each whole if it fits; else by indexed formulas; else, where those would be too many, by its numbers."""
    typeset, indexer = glossary.typeset, _indexer(result, glossary.typeset)
    listed = [indexer.pooled(kind.split(" + ")) for kind in kinds]
    if len(set(listed)) < len(listed):
        listed = [indexer.name(kind.partition(" + ")[0]) for kind in kinds]
    whole, by_entry, by_number = {}, {}, {}
    for name, values in matrices.items():
        if len(kinds) > LARGEST_MATRIX:
            by_entry[name] = indexer.entries(values, listed)
        elif (
            len((shown := labelled_matrix(name, kinds, values, typeset).formulas()).lines) == 1
            or not typeset.declared.groups
        ):
            whole[name] = shown
        elif len(found := indexer.entries(values, listed)) < len(shown.lines) - 1 and len(found) <= _MOST_NAMED:
            by_entry[name] = found
        elif _is_unreadable(shown) and (grid := _evaluated(result, values)):
            by_number[name] = grid
        else:
            whole[name] = shown
    if by_entry:
        subject = series(Atom("bold", name) for name in by_entry)
        yield Paragraph(["By row and column, the non-zero entries of ", *subject, " are"])
        yield from _by_entry(result, glossary, indexer, by_entry)
    if whole:
        yield Formulas([line for shown in whole.values() for line in shown.lines])
        yield from glossary.where(result.where, [matrices[name] for name in whole])
    for name, grid in by_number.items():
        place = Code(f"ss.r0(model).{'matrix' if name == 'K' else name}")
        yield Paragraph(["The formulas of ", Atom("bold", name), " are too long to print, but are in ", place, "."])
        if name != "K":  # its numbers follow in any case
            yield Formulas([equation(Atom("bold", name), grid)])


def _linearisation(result: R0, glossary: Glossary) -> Iterator[Block]:
    size = len(result.infected)
    lead: list[Part] = ["Linearised there, the infected compartments change by the matrix ", row(F, MINUS, V)]
    lead += [", with new infections in ", F, " and all other transitions in ", V]
    if result.F is None or result.V is None:
        yield Paragraph([*lead, f". They have {size} rows, and were computed as numbers."])
        return
    if size > LARGEST_MATRIX:
        lead += [f". They have {size} rows"]
    elif size > 1 and result.model.groups:
        lead += [". Rows and columns are in the order ", *series(map(glossary.typeset, result.infected))]
    yield Paragraph([*lead, "."])
    yield from _matrices(result, glossary, result.infected, F=result.F, V=result.V)


def _matrix(result: R0, glossary: Glossary) -> Iterator[Block]:
    typeset, size = glossary.typeset, len(result.types)
    whole = Row((F, raised(V, row(MINUS, Atom("number", "1")))), product=True)
    lead: list[Part] = ["The next-generation matrix is ", row(K, EQUALS, whole)]
    if 0 < size < len(result.infected):
        kinds = [name for kind in result.types for name in kind.split(" + ")]
        lead = ["New infections start only in ", *series(by_family(kinds, typeset)), ", so "]
        if len(kinds) == len(result.infected):
            lead = ["The matrix "]
        lead += [whole, f" has the same spectral radius as a {size} × {size} matrix ", K]
        if len(kinds) > size > 1:
            largest = max(result.types, key=lambda kind: kind.count(" + "))
            first = series(map(typeset, largest.split(" + ")), 4)
            lead += [", in which compartments such as ", *first, " share a row and a column"]
    yield Paragraph([*lead, "."])
    if result.matrix is not None and size:
        yield from _matrices(result, glossary, result.types, K=result.matrix)
    if result.matrix_values is not None and 1 < size <= LARGEST_MATRIX:
        yield Paragraph("With the model's values,")
        yield Formulas([equation(K, _numbers(result.matrix_values))])


def derivation(result: R0, glossary: Glossary) -> Iterator[Block]:
    source = " is the spectral radius of the next-generation matrix (van den Driessche and Watmough 2002)."
    yield Paragraph([names.R0, source])
    yield infected_set(result, glossary.typeset)
    yield from disease_free(result, glossary)
    yield Heading("New infections and transitions")
    yield from _linearisation(result, glossary)
    yield Heading("The next-generation matrix")
    yield from _matrix(result, glossary)


def section(subject: Subject) -> Iterator[Block]:
    if (result := subject.analysis.r0) is None:
        yield infected_set(subject.analysis, subject.typeset)
        return
    if subject.is_report:
        yield from derivation(result, subject.glossary)
        yield from _heat_map(result)
    else:
        yield infected_set(result, subject.typeset)
        yield from brief_linearisation(result, subject) if subject.typeset.is_plain else ()
    yield from hypotheses(result)


def _heat_map(result: R0) -> Iterator[Block]:
    if result.matrix_values is not None and len(result.types) > LARGEST_MATRIX:
        meaning = ": the infections in the class of each row that one case in the class of each column causes."
        yield Picture("matrix", generations(result), ["The matrix ", K, "." if is_pooled(result) else meaning])
