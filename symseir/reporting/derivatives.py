"""A model's equations and Jacobian in its own terms: definitions keep their names, and groups their indices."""

from __future__ import annotations

import string
from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol

from symseir.diagram.graph import usual_forms
from symseir.model.declaration import Declaration, Domain, FlowRule
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import Index, Member, Total, indices_in
from symseir.typeset.expressions import KroneckerDelta


def is_whole(domain: Domain, declared: Declaration) -> bool:
    return all(len(positions) == len(declared.groups[index.group]) for index, positions in domain)


def written_odes(declared: Declaration) -> dict[Expr, Expr] | None:
    """One equation for each declared compartment; None if its members do not all follow the same one."""
    names = [quantity.name for quantity in declared.compartments]
    if declared.equations:
        found = {rule.target.name: (rule.target, rule.value) for rule in declared.equations}
        general = all(is_whole(over, declared) and _is_general(target) for target, _, over in declared.equations)
        return dict(found[name] for name in names) if general and len(found) == len(names) else None
    return balances(declared, names, declared.flows)


def balances(declared: Declaration, names: list[str], flows: Sequence[FlowRule]) -> dict[Expr, Expr] | None:
    """Inflows less outflows for each name, if all its members have the same."""
    forms = {name: Symbol(name) for name in names if not declared.shapes[name]} | usual_forms(flows)
    if len(forms) < len(names) or not all(map(_is_general, forms.values())):
        return None
    terms: dict[Expr, list[Expr]] = {forms[name]: [] for name in names}
    for source, target, rate, over in flows:
        for end, term in ((source, -rate), (target, rate)):
            if end is None:
                continue
            if end not in terms or not is_whole(over, declared):
                return None
            for index, _ in over:  # flows from all the members of a group into one compartment add up
                if index not in indices_in(end):
                    term = -Total(-term, index) if end is source else Total(term, index)
            terms[end].append(term)
    return {form: sympy.Add(*parts) for form, parts in terms.items()}


def _is_general(form: Expr) -> bool:
    return len(indices_in(form)) == len(getattr(form, "indices", ()))


def _leaves(node: sympy.Basic) -> Iterator[Expr]:
    if isinstance(node, Symbol | Member | Total):
        yield node
    else:
        for part in node.args:
            yield from _leaves(part)


class ChainRule:
    """Derivatives by the chain rule, with respect to a compartment or to any one member of it."""

    def __init__(self, declared: Declaration, odes: dict[Expr, Expr]) -> None:
        self.declared = declared
        self.definitions = {rule.target.name: rule for rule in declared.definitions}
        written = [*odes, *odes.values(), *(part for rule in declared.definitions for part in rule[:2])]
        taken = {"t", *declared.shapes, *(index.name for x in written for index in x.atoms(Index))}
        letters = [*"jklmn", *string.ascii_lowercase, *(f"j{i}" for i in range(len(taken) + 30))]
        self._unused = [name for name in dict.fromkeys(letters) if name not in taken]
        self._known: dict[tuple[Expr, Expr], Expr] = {}

    def variable(self, name: str) -> Expr:
        """The compartment, with indices that the equations do not use."""
        indices = map(Index, self._unused, self.declared.shapes[name])
        return Member(Symbol(name), *indices) if self.declared.shapes[name] else Symbol(name)

    def __call__(self, expression: Expr, variable: Expr) -> Expr:
        stand_ins = {leaf: sympy.Dummy() for leaf in _leaves(expression)}
        plain, back = expression.xreplace(stand_ins), {dummy: leaf for leaf, dummy in stand_ins.items()}
        terms = []
        for leaf, dummy in stand_ins.items():
            if (leaf, variable) not in self._known:
                self._known[leaf, variable] = self._of_leaf(leaf, variable)
            if (inner := self._known[leaf, variable]) != 0:
                outer = derivative(plain, dummy).xreplace(back)
                terms += [outer * term for term in sympy.Add.make_args(inner)]
        return sympy.Add(*terms)

    def _of_leaf(self, leaf: Expr, variable: Expr) -> Expr:
        if isinstance(leaf, Total):
            return sympy.Add(*(_summed(x, leaf.index) for x in sympy.Add.make_args(self(leaf.body, variable))))
        if isinstance(leaf, Index):
            return sympy.S.Zero
        indices = getattr(leaf, "indices", ())
        if leaf.name == variable.name:
            return sympy.Mul(*map(KroneckerDelta, indices, getattr(variable, "indices", ())))
        if leaf.name not in self.definitions:
            return sympy.S.Zero
        target, meaning, _ = self.definitions[leaf.name]
        # A sum inside the definition must not capture an index that it is read at.
        clashes = {total.index for total in meaning.atoms(Total)} & set(indices_in(leaf))
        primed = {index: Index(index.name + "'", index.group) for index in clashes}
        read_at = dict(zip(getattr(target.xreplace(primed), "indices", ()), indices, strict=True))
        return self(meaning.xreplace(primed).xreplace(read_at), variable)


def _summed(term: Expr, index: Index) -> Expr:
    for factor in sympy.Mul.make_args(term):
        if isinstance(factor, KroneckerDelta) and factor.args[0] == index:
            return (term / factor).xreplace({index: factor.args[1]})
    sign, size = term.as_coeff_Mul()
    return sign * Total(size, index) if sign else sympy.S.Zero
