"""The parts of a document on equilibria, their stability and their bifurcations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from sympy import Expr

from symseir.analysis import results
from symseir.model.members import family_of
from symseir.reporting.document import (
    Block,
    Formulas,
    Heading,
    Paragraph,
    Part,
    Table,
    Text,
    aside,
    counted,
    series,
    shortened,
)
from symseir.reporting.sections.formulas import Glossary, by_family, equation, letter
from symseir.reporting.sections.indexed_matrices import Indexer
from symseir.reporting.sections.r0 import AT_THRESHOLD
from symseir.typeset.boxes import EQUALS, PLUS, STAR, Atom, Box, Row, Scripts, flattened, joined, row
from symseir.typeset.expressions import Typesetter, number, raised

_MOST_ROWS = 12  # of a state; a longer one is given as group totals
_MOST_EIGENVALUES = 6
_SIDE_BY_SIDE = 4  # equilibria in one table


def conserved(totals: Sequence[Expr], typeset: Typesetter) -> Iterator[Block]:
    if totals:
        lead = "This total is constant: " if len(totals) == 1 else f"There are {len(totals)} constant totals: "
        indexer = Indexer(typeset.declared.groups, typeset.declared.shapes)
        short = (indexer.summed(total) if len(total.args) > _MOST_ROWS else total for total in totals)
        yield Paragraph([lead, *series((flattened(typeset(total)) for total in short), 3), "."])


def totalled(state: Mapping[str, float]) -> dict[str, float]:
    if len(state) <= _MOST_ROWS:
        return dict(state)
    totals: dict[str, float] = {}
    for name, value in state.items():
        family = family_of(name)
        totals[family] = totals.get(family, 0) + value
    return totals


def _eigenvalues(point: results.Equilibrium) -> list[Box]:
    """Each conjugate pair as one entry."""
    found = []
    for value in (complex(x) for x in point.eigenvalues if x.imag >= 0):
        pair = (Atom("operator", "±"), number(value.imag, 4), Atom("word", "i")) if value.imag else ()
        found.append(row(number(value.real, 4), *pair))
    return found


def table(points: Mapping[str, results.Equilibrium], typeset: Typesetter) -> Iterator[Block]:
    """A column for each equilibrium: its state, its eigenvalues and its stability."""
    for start in range(0, len(points), _SIDE_BY_SIDE):
        titles = list(points)[start : start + _SIDE_BY_SIDE]
        shown = [points[title] for title in titles]
        states, spectra = [totalled(point.state) for point in shown], list(map(_eigenvalues, shown))
        rows: list[list[Text]] = []
        for name in list(dict.fromkeys(name for state in states for name in state))[: 4 * _MOST_ROWS]:
            total = [", total"] if typeset.declared.shapes.get(name) else []
            rows.append([[typeset(name), *total], *(number(x[name]) if name in x else "–" for x in states)])
        longest, first = max(map(len, spectra)), len(rows)
        for i in range(min(longest, _MOST_EIGENVALUES)):
            title = "" if i else "Leading eigenvalues" if longest > _MOST_EIGENVALUES else "Eigenvalues"
            rows.append([title, *(values[i] if i < len(values) else "" for values in spectra)])
        rows.append(["Stability", *(point.stability for point in shown)])
        yield Table(["", *titles], rows, "l" + "r" * len(shown), (first, len(rows) - 1))


def _disease_free(result: results.Equilibria) -> list[results.Equilibrium]:
    return list(result)[: len(result) - len(result.endemic)]


def _titled(result: results.Equilibria) -> dict[str, results.Equilibrium]:
    return {
        f"{title} {i}" if len(points) > 1 else title: point
        for title, points in (("Disease-free", _disease_free(result)), ("Endemic", result.endemic))
        for i, point in enumerate(points, 1)
    }


def summary_sentence(result: results.Equilibria) -> str:
    """As in "The disease-free state is unstable, and there is 1 endemic equilibrium (stable)"."""

    def told(points: Sequence[results.Equilibrium]) -> str:
        verdicts = [{True: "stable", False: "unstable", None: "of undecided stability"}[x.stable] for x in points]
        kinds = dict.fromkeys(verdicts)
        return ", ".join(f"{verdicts.count(x)} {x}" if len(kinds) > 1 else x for x in kinds)

    count = len(result.endemic)
    endemic = counted(count, "endemic equilibrium", "endemic equilibri" + ("a" if count else "um"))
    lead = "a search found" if not result.complete else "there are" if count > 1 else "there is"
    clause = f"{lead} {endemic}" + (f" ({told(result.endemic)})" if count else "")
    if result.disease_free is None:
        return clause[0].upper() + clause[1:]
    subject = "The disease-free state"
    if result.continuum:
        subject += "s form a continuum; the one that matches the initial state"
    return f"{subject} is {told([result.disease_free])}, and {clause}"


def closed_form(form: results.ClosedForm, glossary: Glossary, where: results.Where, *, alone: bool) -> Iterator[Block]:
    typeset = glossary.typeset
    lead: list[Part] = ["An endemic state"]
    lead += [] if alone else [" with ", *series(by_family(form.present, typeset)), " present"]
    if form.conditions:
        lead += [" exists when ", *series(flattened(typeset(x)) for x in form.conditions), ". It"]
    if form.state:
        yield Paragraph([*lead, " is"])
        lines = [equation(raised(typeset(name), STAR), typeset(value)) for name, value in form.state.items()]
        yield from shortened(Formulas(lines), 2 * _MOST_ROWS)
    if form.unknown is not None:
        unknown = typeset(form.unknown)
        meant = unknown if form.meaning is None else row(unknown, EQUALS, flattened(typeset(form.meaning)))
        yield Paragraph(
            [
                *(["where "] if form.state else [*lead, " is one at which "]),
                meant,
                " is a root, for which no size is negative, of",
            ]
        )
        yield _polynomial(form.coefficients, unknown, typeset)
    yield from glossary.where(where, [*form.state.values(), *form.conditions, *form.coefficients], "with")


def _polynomial(coefficients: Sequence[Expr], unknown: Box, typeset: Typesetter) -> Formulas:
    taken = {typeset(name) for name in typeset.declared.shapes}
    powers = range(len(coefficients) - 1, -1, -1)
    choices = ([Scripts(letter(stem), Atom("number", str(n))) for n in powers] for stem in "acbpqACBPQ")
    names = min(choices, key=lambda names: len(taken.intersection(names)))
    terms: list[Box] = [
        Row((name, raised(unknown, Atom("number", str(n))) if n > 1 else unknown), product=True) if n else name
        for name, n in zip(names, powers, strict=True)
    ]
    lines = [equation(name, typeset(value)) for name, value in zip(names, coefficients, strict=True)]
    return Formulas([equation(Atom("number", "0"), joined(terms, PLUS)), *lines])


def equilibria(result: results.Equilibria, glossary: Glossary, *, headings: bool = True) -> Iterator[Block]:
    if len(result):
        proof = "The list of endemic equilibria is proved complete." if result.complete else "There may be others."
        yield Paragraph(f"{summary_sentence(result)}. {proof}")
        yield from table(_titled(result), glossary.typeset)
        if result.left_out and result.endemic:
            left = by_family(result.left_out, glossary.typeset)
            yield Paragraph(["No rate reads ", *series(left), ", which endemic states leave out."], aside=True)
    elif not result.notes:
        yield aside("The model has no equilibrium" if result.complete else "No equilibrium was found")
    if result.closed_forms and headings:
        yield Heading("Endemic states in symbols")
    for form in result.closed_forms[:6]:
        yield from closed_form(form, glossary, result.where, alone=len(result.closed_forms) == 1)
    if len(result.closed_forms) > 6:
        yield aside(f"And {counted(len(result.closed_forms) - 6, 'more form')}")


def direction(result: results.Bifurcation, typeset: Typesetter) -> Iterator[Block]:
    at = row(typeset(result.parameter), EQUALS, number(result.value))
    a, b = (row(letter(name), EQUALS, number(getattr(result, name), 4)) for name in "ab")
    meaning = {
        "forward": " A stable endemic state grows from the disease-free one as the threshold is passed.",
        "backward": " An endemic state exists below the threshold, so an established infection can persist there.",
    }.get(result.direction, "")
    yield Paragraph(
        [
            *("The bifurcation at ", AT_THRESHOLD, ", where ", at, f", is {result.direction}: the coefficients of "),
            *("Castillo-Chavez and Song (2004) are ", a, " and ", b, f".{meaning}"),
        ]
    )


def critical_points(result: results.Branches, typeset: Typesetter) -> Iterator[Block]:
    points = sorted((*result.transcritical_points, *result.folds, *result.hopf_points), key=lambda x: x.value)
    parameter = typeset(result.parameter)
    if not points:
        low, high = map(number, result.span)
        yield Paragraph(["No bifurcation was found as ", parameter, " runs from ", low, " to ", high, "."])
        return
    columns = 4 if result.hopf_points else 3
    rows: list[list[Text]] = [
        [x.kind.title(), number(x.value), number(x.infected), "–" if x.period is None else number(x.period, 4)]
        for x in points
    ]
    header: list[Text] = ["Point", parameter, "Infected", "Period"]
    yield Table(header[:columns], [cells[:columns] for cells in rows], "lrrr"[:columns])
