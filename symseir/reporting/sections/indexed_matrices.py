"""A matrix over the members of groups, as the few indexed formulas that its entries follow."""

import string
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count, product
from typing import NamedTuple

import sympy
from sympy import Expr, ImmutableMatrix, Symbol

from symseir.model.expressions.symbols import Index, Total
from symseir.model.members import is_member, labels_of, member_name, split_member

Label = tuple[str, str]  # a group, and one of its members or an index that runs over it


class Entry(NamedTuple):
    row: str
    column: str
    value: Expr


class Name(NamedTuple):
    family: str
    labels: tuple[Label, ...]

    def relabelled(self, changes: Mapping[Label, str]) -> Name:
        return Name(self.family, tuple((label[0], changes.get(label, label[1])) for label in self.labels))

    def __str__(self) -> str:
        return member_name(self.family, (text for _, text in self.labels))


class Indexer:
    """`shapes` gives the groups of each family of names. Names in `meanings` are written out in a general formula."""

    def __init__(
        self,
        groups: Mapping[str, Sequence[str]],
        shapes: Mapping[str, Sequence[str]],
        meanings: Mapping[Symbol, Expr] | None = None,
    ) -> None:
        self.groups, self.shapes, self._meanings = groups, shapes, meanings or {}
        taken = {"t", "d", "e", "o", *shapes, *chain(*groups.values())}
        letters = chain(dict.fromkeys("abrsijkluvmn" + string.ascii_lowercase), (f"i{n}" for n in count(1)))
        self._unused = (letter for letter in letters if letter not in taken)
        self._letters = {(group, n): next(self._unused) for group in groups for n in (0, 1)}

    def letter(self, group: str, n: int) -> str:
        """The group's index number n. A sum takes number -1."""
        if (group, n) not in self._letters:
            self._letters[group, n] = next(self._unused)
        return self._letters[group, n]

    def name(self, text: str) -> Name:
        family, labels = split_member(text)
        shape = self.shapes.get(family, ())
        if len(shape) != len(labels):
            owners = {x: group for group, members in self.groups.items() for x in members}
            owners |= {index: group for (group, _), index in self._letters.items()}
            shape = [owners.get(x, "") for x in labels]
        return Name(family, tuple(zip(shape, labels, strict=True)))

    def pooled(self, members: Iterable[str]) -> Name:
        """Compartments that count as one, by the first one's name with the labels that they all have."""
        first, *others = map(self.name, members)
        return Name(first.family, tuple(x for x in first.labels if all(x in other.labels for other in others)))

    def _relabelled(self, value: Expr, changes: Mapping[Label, str]) -> Expr:
        grouped = (symbol for symbol in value.free_symbols if is_member(symbol.name))
        return value.xreplace({symbol: Symbol(str(self.name(symbol.name).relabelled(changes))) for symbol in grouped})

    def summed(self, value: Expr) -> Expr:
        """With a sum sign wherever a term stands once for each member of a group."""

        def fold(node: Expr) -> Expr:
            terms = set(node.args)
            for term in node.args:
                labels = {label for symbol in term.free_symbols for label in self.name(symbol.name).labels}
                for group, member in sorted(labels) if term in terms else ():
                    members, index = self.groups.get(group, ()), self.letter(group, -1)
                    bound = any(total.index.group == group for total in term.atoms(Total))
                    if bound or not 1 < len(members) <= len(terms) or member not in members:
                        continue
                    if (each := {self._relabelled(term, {(group, member): x}) for x in members}) <= terms:
                        terms -= each
                        terms.add(Total(self._relabelled(term, {(group, member): index}), Index(index, group)))
                        return fold(whole) if (whole := sympy.Add(*terms)).is_Add else whole
            return node

        return value.replace(lambda node: node.is_Add, fold)

    def entries(self, values: ImmutableMatrix, names: Sequence[Name]) -> list[Entry]:
        """The non-zero entries. Those of a block that all follow one formula are given once, with indices.

        An entry in row a and column b holds where a = b too, unless one for a and a is given.
        """
        families: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            families.setdefault(name.family, []).append(position)
        cells, found = values.tolist(), []
        for rows, columns in product(families.values(), repeat=2):
            block = [(names[i], names[j], cells[i][j]) for i, j in product(rows, columns)]
            if filled := [Entry(str(x), str(y), value) for x, y, value in block if value != 0]:
                general = self._general(block)
                found += general if general and len(general) < len(filled) else filled
        return found

    def _general(self, block: list[tuple[Name, Name, Expr]]) -> list[Entry] | None:
        """One formula for each way in which the row's and the column's labels can coincide; None if there is none."""
        # An index stands for every member.
        for listed in ({x.labels for x, _, _ in block}, {y.labels for _, y, _ in block}):
            if listed != set(product(*([(g, x) for x in self.groups.get(g, ())] for g, _ in next(iter(listed))))):
                return None
        forms: dict[tuple[Name, Name], Expr] = {}
        for x, y, value in block:
            indices: dict[Label, str] = {}
            for group, member in (*x.labels, *y.labels):
                indices.setdefault((group, member), self.letter(group, sum(g == group for g, _ in indices)))
            while not value.free_symbols.isdisjoint(self._meanings):
                value = value.xreplace(self._meanings)
            form = self._relabelled(self.summed(value), indices)
            if forms.setdefault((x.relabelled(indices), y.relabelled(indices)), form) != form:
                return None
        kept: dict[tuple[Name, Name], Expr] = {}
        for x, y in sorted(forms, key=lambda pair: -len({*pair[0].labels, *pair[1].labels})):
            implied = set()
            for (u, v), form in kept.items():
                matched = set(zip((*u.labels, *v.labels), (index for _, index in (*x.labels, *y.labels)), strict=True))
                if len(dict(matched)) == len(matched):
                    implied.add(self._relabelled(form, dict(matched)))
            if (implied or {sympy.S.Zero}) != {forms[x, y]}:
                kept[x, y] = forms[x, y]
        return [Entry(str(x), str(y), form) for (x, y), form in kept.items()]

    def indices(self, entries: Iterable[Entry]) -> dict[str, list[str]]:
        """The indices that the entries use, by group."""
        texts = {text for x, y, value in entries for text in (x, y, *(s.name for s in value.free_symbols))}
        labels = {label for text in texts for label in labels_of(text)}
        found: dict[str, list[str]] = {}
        for (group, _), index in self._letters.items():
            if index in labels:
                found.setdefault(group, []).append(index)
        return found
