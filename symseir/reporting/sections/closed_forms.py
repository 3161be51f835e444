"""Endemic states in symbols."""

from collections.abc import Iterator

import sympy

from symseir.analysis.results import ClosedForm, Equilibria
from symseir.reporting.document import Block, Formulas, Paragraph, Part, aside, counted, equation, series, shortened
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.formulas import by_family
from symseir.typeset.boxes import EQUALS, MINUS, PLUS, STAR, Atom, Box, Row, flattened, row
from symseir.typeset.expressions import Typesetter, number, raised

_MOST_FORMS, _MOST_LINES = 6, 24
_HIGHEST_DEGREE = 8  # of a polynomial whose coefficients are printed as numbers
_LONGEST_STATE = 100  # operations in a state that depends on a root, for a terminal


def closed_forms(result: Equilibria, glossary: Glossary) -> Iterator[Block]:
    typeset, forms = glossary.typeset, result.closed_forms
    for form in forms[:_MOST_FORMS]:
        present: list[Part] = [" with ", *series(by_family(form.present, typeset)), " present"] if forms[1:] else []
        used = [*form.conditions, *form.coefficients]
        conditions = series(flattened(typeset.if_short(x)) for x in form.conditions)
        if form.unknown is None:
            when = ["if ", *conditions] if conditions else ["for all positive parameters"]
            yield Paragraph(["An endemic state", *present, " exists ", *when, ". It is"])
        else:
            yield from _root(form, result, present, typeset)
            yield from [Paragraph(["They exist only if ", *conditions, "."])] if conditions else ()
        state = form.back_substitution or form.state
        is_long = not form.back_substitution and sum(map(sympy.count_ops, state.values())) > _LONGEST_STATE
        if state and not (form.unknown is not None and typeset.is_plain and is_long):
            if form.back_substitution:
                yield Paragraph("A positive root gives an endemic state if these, taken in turn, are positive too:")
            elif form.unknown is not None:
                yield Paragraph("A root gives an endemic state if none of these is negative:")
            # Formulas that are taken in turn read one another, so their compartments have no star.
            left = {name: typeset(name) if form.back_substitution else raised(typeset(name), STAR) for name in state}
            yield from shortened(
                Formulas([equation(left[n], typeset.if_short(x)) for n, x in state.items()]), _MOST_LINES
            )
            used += state.values()
        yield from glossary.where(result.where, used)
    if len(forms) > _MOST_FORMS:
        yield aside(f"And {counted(len(forms) - _MOST_FORMS, 'more form')}")


def _root(form: ClosedForm, result: Equilibria, present: list[Part], typeset: Typesetter) -> Iterator[Block]:
    unknown, degree = typeset(form.unknown), len(form.coefficients) - 1
    meant = unknown if form.meaning is None else row(unknown, EQUALS, flattened(typeset.if_short(form.meaning)))
    lead: list[Part] = ["Endemic states", *present, " have ", meant, " at a root of"]
    powers, zero = range(degree, -1, -1), Atom("number", "0")

    def term(coefficient: Box, n: int) -> Box:
        power = raised(unknown, Atom("number", str(n))) if n > 1 else unknown
        return coefficient if not n else power if coefficient == number(1) else Row((coefficient, power), product=True)

    if not all(c.is_number for c in form.coefficients):
        taken, stem = {*typeset.declared.shapes, *map(str, result.where)}, "c"
        for stem in [*"cabpq", *("c" * n for n in range(2, 30))]:
            if all(taken.isdisjoint((f"{stem}{n}", f"{stem}_{n}")) for n in powers):
                break
        names = [typeset(f"{stem}{n}") for n in powers]
        terms = [part for name, n in zip(names, powers, strict=True) for part in (PLUS, term(name, n))]
        lines = [equation(name, typeset.if_short(c)) for name, c in zip(names, form.coefficients, strict=True)]
    elif degree <= _HIGHEST_DEGREE:
        values = [(float(c), n) for c, n in zip(form.coefficients, powers, strict=True) if c]
        terms = [part for c, n in values for part in (PLUS if c > 0 else MINUS, term(number(abs(c)), n))]
        lines = []
    else:
        yield Paragraph([*lead, f" a polynomial of degree {degree}."])
        return
    yield Paragraph(lead)
    yield Formulas([equation(zero, row(*terms[terms[0] == PLUS :])), *lines])
