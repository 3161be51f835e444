"""The terms of an equation: multiplied out, but with a pool of susceptibles such as N - I - R kept whole."""

import itertools
import math
from collections.abc import Collection, Sequence

import sympy
from sympy import Expr

from symseir.model.expressions.symbols import names_in

_MOST_TERMS = 400  # a product with more is left as one term
_MOST_FACTORED = 12  # terms, and names, in a sum that is worth factoring


def terms_of(expression: Expr, varying: Collection[str], *, plain: bool = False) -> list[Expr]:
    """Products multiplied out; powers, denominators and the arguments of functions are left whole.

    So is the pool in a contact such as beta*I*(N - I - R): it stands for a compartment. If `plain`, a pool whose
    size is a number other than 1 is multiplied out.
    """
    if expression.is_Add:
        return [term for part in expression.as_ordered_terms() for term in terms_of(part, varying, plain=plain)]
    if expression.is_Mul:
        contact = sum(_varies(f, varying) for f in expression.args if not (f.is_Pow and f.exp == -1)) > 1
        factors = [
            [f] if contact and _is_pool(f, varying, plain) else terms_of(f, varying, plain=plain)
            for f in expression.args
        ]
        if math.prod(map(len, factors)) <= _MOST_TERMS:
            return [sympy.Mul(*combination) for combination in itertools.product(*factors)]
    return [expression]


def in_factors(constant: Expr) -> Expr:
    """A sum that came of multiplying out shares such as (1 - p)*(1 - q), as that product again."""
    terms = sympy.Add.make_args(constant)
    if not (4 <= len(terms) <= _MOST_FACTORED and all(_is_monomial(t) or _is_monomial(-t) for t in terms)):
        return sympy.factor_terms(constant)
    names = {factor: sympy.Dummy() for term in terms for factor in term.as_coeff_mul()[1]}
    if len(names) > _MOST_FACTORED:
        return sympy.factor_terms(constant)
    number, factors = sympy.factor_list(constant.xreplace(names))
    signs = [-1 if factor.as_coeff_Add()[0] < 0 else 1 for factor, _ in factors]
    powers = [
        part for sign, (factor, n) in zip(signs, factors, strict=True) for part in (sign**n, (sign * factor) ** n)
    ]
    return sympy.Mul(number, *powers).xreplace({dummy: name for name, dummy in names.items()})


def _varies(expression: Expr, varying: Collection[str]) -> bool:
    return not names_in(expression).isdisjoint(varying)


def _is_pool(factor: Expr, varying: Collection[str], plain: bool) -> bool:
    """Whether this is one number or name, less terms that read the state."""
    if not factor.is_Add:
        return False
    whole = [term for term in factor.args if not term.could_extract_minus_sign()]
    taken = [term for term in factor.args if term not in whole]
    single = len(whole) == 1 and (whole == [1] or (whole[0].is_number and not plain) or hasattr(whole[0], "name"))
    # In S*(r - beta*I) the parts are rates, and not numbers of people.
    people = whole == [1] or any(hasattr(-term, "name") for term in taken)
    return single and people and all(_varies(term, varying) for term in taken)


def with_pools_gathered(
    terms: list[Expr], compartment: Expr, losses: Sequence[Expr], varying: Collection[str]
) -> list[Expr]:
    """beta*I*N - beta*I**2 - beta*I*V as the one contact that it is, so that beta*I*V is not taken for deaths.

    A pool shows as a gain that the compartment itself uses up, and that is not among other compartments' `losses`.
    """
    gains = [term for term in terms if not term.could_extract_minus_sign()]
    crowding = (-term / compartment for term in terms if term not in gains)
    contacts = {contact: contact.as_coeff_mul()[1] for contact in crowding if _varies(contact, varying)}
    terms = list(terms)
    for gain, (contact, factors) in itertools.product(gains, contacts.items()):
        if not all(factor.is_Pow or factor in gain.args for factor in factors):
            continue
        whole, has_constant = gain / contact, not all(_varies(factor, varying) for factor in factors)
        if not (has_constant and _is_monomial(whole) and gain in terms) or whole.has(compartment):
            continue
        if any(_is_monomial(share := gain / loss) and _degree(share, varying) == 0 for loss in losses):
            continue
        taken = [term for term in terms if _is_monomial(part := -term / contact) and _degree(part, varying) < 2]
        if -contact * compartment in taken:
            for term in (gain, *taken):
                terms.remove(term)
            terms.append(contact * sympy.Add(*[term / contact for term in (gain, *taken)]))
    return terms


def _is_monomial(expression: Expr) -> bool:
    """Whether this is a positive number times names, none of them below the line or repeated."""
    number, factors = expression.as_coeff_mul()
    return bool(number > 0) and all(hasattr(factor, "name") for factor in factors)


def _degree(monomial: Expr, varying: Collection[str]) -> int:
    return sum(_varies(factor, varying) for factor in monomial.as_coeff_mul()[1])
