"""The one place that turns flows into ODEs and applies the chain rule.

Definitions keep their names, and groups keep their indices. The verifier has its own copy of this mathematics on
purpose, so that a mistake here cannot pass its checks.
"""

import string
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.model.declaration import Declaration, Domain, FlowRule
from symseir.model.expressions.arithmetic import added
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import Index, Member, Total, indices_in

Gradient = dict[Expr, Expr]
"""The derivatives of one expression that are not zero, by variable."""


class KroneckerDelta(sympy.Function):
    """1 where two indices are equal, and 0 elsewhere."""


def net_rates[Key: Hashable](compartments: Iterable[Key], flows: Iterable[tuple[Any, Any, Expr]]) -> dict[Key, Expr]:
    """Inflows minus outflows for each compartment. A flow is (source, target, rate); None is birth or death."""
    terms: dict[Key, list[Expr]] = {compartment: [] for compartment in compartments}
    for source, target, rate in flows:
        if source is not None:
            terms[source].append(-rate)
        if target is not None:
            terms[target].append(rate)
    return {compartment: sympy.Add(*parts) for compartment, parts in terms.items()}


def is_whole(domain: Domain, declared: Declaration) -> bool:
    """Whether a rule holds for every member of its groups."""
    return all(len(positions) == len(declared.groups[index.group]) for index, positions in domain)


def usual_forms(flows: Iterable[FlowRule]) -> dict[str, Expr]:
    """How the flows first write each grouped compartment with indices alone, such as S[a]."""
    forms: dict[str, Expr] = {}
    for rule in flows:
        for end in (rule.source, rule.target):
            if isinstance(end, Member) and all(index.is_Symbol for index in end.indices):
                forms.setdefault(end.name, end)
    return forms


def written_odes(declared: Declaration) -> dict[Expr, Expr] | None:
    """One equation for each declared compartment; None if its members do not all follow the same one."""
    names = [quantity.name for quantity in declared.compartments]
    if declared.equations:
        found = {rule.target.name: (rule.target, rule.value) for rule in declared.equations}
        general = all(is_whole(over, declared) and _is_general(target) for target, _, over in declared.equations)
        return dict(found[name] for name in names) if general and len(found) == len(names) else None
    return indexed_net_rates(declared, names, declared.flows)


def indexed_net_rates(declared: Declaration, names: list[str], flows: Sequence[FlowRule]) -> dict[Expr, Expr] | None:
    """Inflows minus outflows for each declared name; None if its members do not all have the same flows."""
    forms = {name: Symbol(name) for name in names if not declared.shapes[name]} | usual_forms(flows)
    if len(forms) < len(names) or not all(map(_is_general, forms.values())):
        return None
    halves = []
    for source, target, rate, over in flows:
        for end, ends in ((source, (source, None)), (target, (None, target))):
            if end is None:
                continue
            if end != forms.get(end.name) or not is_whole(over, declared):
                return None
            total = rate
            for index, _ in over:  # flows between one compartment and all the members of a group add up
                if index not in indices_in(end):
                    total = Total(total, index)
            halves.append((*ends, total))
    return net_rates((forms[name] for name in names), halves)


def _is_general(form: Expr) -> bool:
    return len(indices_in(form)) == len(getattr(form, "indices", ()))


def _references(node: sympy.Basic) -> Iterator[Expr]:
    if isinstance(node, Symbol | Member | Total):
        if not isinstance(node, Index):
            yield node
    else:
        for part in node.args:
            yield from _references(part)


def partials(expression: Expr, moving: Container[str]) -> Gradient:
    """The partial derivatives by each name, member and sum that the expression reads, in order of appearance.

    Only names in `moving` count; for a member such as S[a], that is its family's name. A sum that reads a moving
    name counts as one variable, so the caller continues the chain rule with its body.
    """

    def moves(reference: Expr) -> bool:
        return (
            any(map(moves, _references(reference.body))) if isinstance(reference, Total) else reference.name in moving
        )

    parts: dict[Expr, list[Expr]] = {}
    for term in sympy.Add.make_args(expression):  # term by term, so that the cost is linear in a long sum
        references = dict.fromkeys(_references(term))
        masks = {total: sympy.Dummy() for total in references if isinstance(total, Total)}
        masked, unmask = term.xreplace(masks) if masks else term, {mask: total for total, mask in masks.items()}
        for reference in filter(moves, references):
            slope = derivative(masked, masks.get(reference, reference))
            parts.setdefault(reference, []).append(slope.xreplace(unmask) if masks else slope)
    return {reference: total for reference, terms in parts.items() if (total := added(terms)) is not sympy.S.Zero}


def _as_it_is(owner: Any, variable: Expr, slope: Expr) -> Expr:
    return slope


class Gradients:
    """The chain rule through definitions, for expressions on plain symbols.

    A `keep` function is called with each derivative that is not zero, and returns what is used in its place:
    a name for it, or a shorter form.
    """

    def __init__(self, variables: Iterable[Symbol]) -> None:
        self.variables = list(variables)
        self._known: dict[str, Gradient] = {x.name: {x: sympy.S.One} for x in self.variables}

    def __call__(self, expression: Expr) -> Gradient:
        """The gradient, in the order of the variables."""
        terms: dict[Expr, list[Expr]] = {}
        for reference, outer in partials(expression, self._known).items():
            for x, inner in self._known[reference.name].items():
                terms.setdefault(x, []).append(outer if inner is sympy.S.One else outer * inner)
        return {x: slope for x in self.variables if x in terms and (slope := added(terms[x])) is not sympy.S.Zero}

    def define(self, name: Symbol, value: Expr, keep: Callable[[Symbol, Expr, Expr], Expr] = _as_it_is) -> None:
        """Add a definition, after those that it reads. `keep` takes its name, a variable and the derivative."""
        if gradient := {x: keep(name, x, slope) for x, slope in self(value).items()}:
            self._known[name.name] = gradient

    def jacobian(self, flows: Iterable[Any], keep: Callable[[int, Expr, Expr], Expr] = _as_it_is) -> list[list[Expr]]:
        """The rows of the Jacobian. `keep` takes a flow's position, a variable and the derivative."""
        columns: dict[Expr, list[tuple[Any, Any, Expr]]] = {x: [] for x in self.variables}
        for position, flow in enumerate(flows):
            for x, slope in self(flow.rate).items():
                columns[x].append((flow.source, flow.target, keep(position, x, slope)))
        entries = [net_rates(self.variables, column) for column in columns.values()]
        return [[column[x] for column in entries] for x in self.variables]


class IndexedChainRule:
    """The chain rule with groups unexpanded: derivatives by a compartment, or by any one member of it."""

    def __init__(self, declared: Declaration, odes: dict[Expr, Expr]) -> None:
        self.declared = declared
        self.definitions = {rule.target.name: rule for rule in declared.definitions}
        written = [*odes, *odes.values(), *(part for rule in declared.definitions for part in rule[:2])]
        taken = {"t", *declared.shapes, *(index.name for x in written for index in x.atoms(Index))}
        taken |= {label for labels in declared.groups.values() for label in labels}
        letters = [*"jklmn", *string.ascii_lowercase, *(f"j{i}" for i in range(len(taken) + 30))]
        self._unused = [name for name in dict.fromkeys(letters) if name not in taken]
        self._known: dict[tuple[Expr, Expr], Expr] = {}

    def variable(self, name: str) -> Expr:
        """The compartment, with indices that the equations do not use."""
        indices = map(Index, self._unused, self.declared.shapes[name], strict=False)
        return Member(Symbol(name), *indices) if self.declared.shapes[name] else Symbol(name)

    def __call__(self, expression: Expr, variable: Expr) -> Expr:
        terms = []
        for reference, outer in partials(expression, {variable.name, *self.definitions}).items():
            if (reference, variable) not in self._known:
                self._known[reference, variable] = self._of_reference(reference, variable)
            terms += [outer * term for term in sympy.Add.make_args(self._known[reference, variable])]
        return sympy.Add(*terms)

    def _of_reference(self, reference: Expr, variable: Expr) -> Expr:
        if isinstance(reference, Total):
            terms = sympy.Add.make_args(self(reference.body, variable))
            return sympy.Add(*(_summed(term, reference.index) for term in terms))
        indices = getattr(reference, "indices", ())
        if reference.name == variable.name:
            return sympy.Mul(*map(KroneckerDelta, indices, getattr(variable, "indices", ()), strict=False))
        target, meaning, _ = self.definitions[reference.name]
        # A sum inside the definition gets another index if the definition is read at that sum's own.
        clashes = sorted({total.index for total in meaning.atoms(Total)} & set(indices_in(reference)), key=str)
        taken = {index.name for index in indices_in(reference)}
        spare = self._unused[max(map(len, self.declared.shapes.values())) :]
        fresh = (name for name in spare if name not in taken)
        renamed = {index: Index(name, index.group) for index, name in zip(clashes, fresh, strict=False)}
        read_at = dict(zip(getattr(target.xreplace(renamed), "indices", ()), indices, strict=True))
        return self(meaning.xreplace(renamed).xreplace(read_at), variable)


def _summed(term: Expr, index: Index) -> Expr:
    for factor in sympy.Mul.make_args(term):
        if isinstance(factor, KroneckerDelta) and factor.args[0] == index:
            return (term / factor).xreplace({index: factor.args[1]})
    sign, size = term.as_coeff_Mul()
    return sign * Total(size, index) if sign else sympy.S.Zero
