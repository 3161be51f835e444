"""The sign of a polynomial whose variables are positive, given some inequalities.

A polynomial is positive if all its coefficients and variables are. A known inequality g > 0 is brought into
that form by a change of variable: if g = a*x - b with a and b positive, then x = (g + b)/a, and if g = b - a*x,
then x = b/(a + g/x). In both cases the new variable, g or g/x, is positive. The answer holds where all the
inequalities are strict. A sign that includes 0 holds on the boundary too, by continuity.
"""

from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, common_sign, factorised, used

MOST_TO_FACTOR = 2_000  # terms


def sign_of(ring: Ring, polynomial: Polynomial, known: list[Polynomial]) -> int:
    """1 or -1 if the polynomial has that sign wherever the variables and all of `known` are positive, or else 0."""
    while not (sign := common_sign(polynomial)):
        known = sorted((_undecided_part(fact) for fact in known if not fact.is_zero()), key=len)
        for fact in known:
            if (ratio := divmod(polynomial, fact))[1].is_zero() and (sign := common_sign(ratio[0])):
                return sign
        if (step := _change_of_variable(ring, used(polynomial), known)) is None:
            return 0
        variable, value, known = step
        polynomial = ring.cleared(polynomial, variable, value).top
        known = [ring.cleared(fact, variable, value).top for fact in known]
    return sign


def _undecided_part(fact: Polynomial) -> Polynomial:
    """A polynomial of the same sign, without the factors whose sign is plain."""
    if common_sign(fact) or len(fact) > MOST_TO_FACTOR:
        return fact
    for factor, power in factorised(fact)[1]:
        if sign := common_sign(factor):
            fact = fact / (sign * factor) ** int(power)
    return fact


def _change_of_variable(
    ring: Ring, variables: set[int], known: list[Polynomial]
) -> tuple[int, Ratio, list[Polynomial]] | None:
    """One of `variables`, its value in a new variable of the same name, and the inequalities that are left."""
    for position, fact in enumerate(known):
        if common_sign(fact):
            continue
        others = known[:position] + known[position + 1 :]
        linear = [i for i in sorted(variables) if fact.degrees()[i] == 1]
        parts = [(i, fact.derivative(i), fact.subs({i: 0})) for i in linear]
        for i, slope, rest in parts:
            if common_sign(slope) == 1 and common_sign(rest) == -1:
                return i, Ratio(ring.variables[i] - rest, slope), others
        for i, slope, rest in parts:
            if common_sign(slope) == -1 and not rest.is_zero():
                return i, Ratio(rest, ring.variables[i] - slope), [*others, rest]
    return None
