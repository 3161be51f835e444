"""The conserved totals, and the equilibria with their stability."""

from collections.abc import Iterator, Mapping, Sequence

from sympy import Expr

from symseir.analysis import results
from symseir.model.members import family_of
from symseir.reporting.document import (
    Block,
    Heading,
    Items,
    Paragraph,
    Table,
    Text,
    aside,
    counted,
    series,
)
from symseir.reporting.glossary import Glossary
from symseir.reporting.sections.closed_forms import closed_forms
from symseir.reporting.sections.formulas import by_family
from symseir.reporting.sections.indexed_matrices import Indexer
from symseir.reporting.sections.infection import disease_free
from symseir.reporting.subject import Subject
from symseir.typeset.boxes import Atom, Box, flattened, row
from symseir.typeset.expressions import Typesetter, number

_MOST_ROWS = 12  # of a state; a longer one is given as group totals
_MOST_TERMS = 600  # of a total that is searched for sums over groups
_MOST_EIGENVALUES = 6
_SIDE_BY_SIDE = 4  # equilibria in one table


def totals_section(subject: Subject) -> Iterator[Block]:
    totals, typeset = subject.analysis.conserved_totals, subject.typeset
    most = 2 if subject.is_compact else _MOST_ROWS
    lines = [_total(total, typeset) for total in totals[:most]]
    if len(totals) > most:
        lines.append(f"and {len(totals) - most} more")
    if subject.analysis.equilibria.tuned_totals:
        lines.append(f"{'more' if totals else 'some'} for these flows and values only: see the equilibria")
    yield Items(lines) if lines else Paragraph("The model has none.")


def _total(total: Expr, typeset: Typesetter) -> Text:
    count, families = len(total.args), sorted(set(map(family_of, total.free_symbols)))
    if _MOST_ROWS < count <= _MOST_TERMS:
        total = Indexer(typeset.declared.groups, typeset.declared.shapes).summed(total)
    if len(total.args) > 4 * _MOST_ROWS:
        return [f"a sum of {count} members of ", *series(map(typeset, families))]
    return flattened(typeset(total))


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
        found.append(row(number(value.real, 4 if pair else 6), *pair))
    return found


def table(points: Mapping[str, results.Equilibrium], typeset: Typesetter) -> Iterator[Block]:
    """A column for each equilibrium: its state, its eigenvalues and its stability."""
    for start in range(0, len(points), _SIDE_BY_SIDE):
        titles = list(points)[start : start + _SIDE_BY_SIDE]
        shown = [points[title] for title in titles]
        states, spectra = [totalled(point.state) for point in shown], list(map(_eigenvalues, shown))
        rows: list[list[Text]] = []
        names = list(dict.fromkeys(name for state in states for name in state))
        for name in names[: 4 * _MOST_ROWS]:
            total = [", total"] if typeset.declared.shapes.get(name) else []
            rows.append([[typeset(name), *total], *(number(x[name]) if name in x else "–" for x in states)])
        if len(names) > len(rows):
            rows.append([f"and {len(names) - len(rows)} more", *[""] * len(shown)])
        longest, first = max(map(len, spectra)), len(rows)
        for i in range(min(longest, _MOST_EIGENVALUES)):
            title = "" if i else "Leading eigenvalues" if longest > _MOST_EIGENVALUES else "Eigenvalues"
            rows.append([title, *(values[i] if i < len(values) else "" for values in spectra)])
        rows.append(["Stability", *(point.stability for point in shown)])
        yield Table(["", *titles], rows, "l" + "r" * len(shown), (first, len(rows) - 1))


def _disease_free(result: results.Equilibria) -> list[results.Equilibrium]:
    return list(result)[: len(result) - len(result.endemic)]


def titled(result: results.Equilibria) -> dict[str, results.Equilibrium]:
    return {
        f"{title} {i}" if len(points) > 1 else title: point
        for title, points in (("Disease-free", _disease_free(result)), ("Endemic", result.endemic))
        for i, point in enumerate(points, 1)
    }


def summary_sentence(result: results.Equilibria) -> str:
    """As in "The disease-free state is unstable, and there is 1 endemic equilibrium (stable)"."""

    def told(points: Sequence[results.Equilibrium]) -> str:
        words = {True: "stable", False: "unstable", None: "of undecided stability"}
        verdicts = ["not steady" if x.stability.endswith("not steady") else words[x.stable] for x in points]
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


def table_and_sentence(result: results.Equilibria, typeset: Typesetter, *, has_totals: bool | None) -> Iterator[Block]:
    if not len(result):
        if not result.notes:
            yield aside("The model has no equilibrium" if result.complete else "No equilibrium was found")
        return
    others = "There may be other equilibria."
    if result.complete:
        kind = "endemic" if result.continuum else "non-negative"
        totals = {True: " with these totals", False: "", None: " with the same conserved totals, if any"}[has_totals]
        others = f"There is no other {kind} equilibrium{totals}."
    if result.complete and result.continuum and not result.endemic:
        others = ""
    here = " at these values" * bool(result.closed_forms and not result.endemic)
    yield Paragraph(f"{summary_sentence(result)}{here}. {others}")
    yield from table(titled(result), typeset)
    if result.left_out and (result.endemic or result.closed_forms):
        left = series(by_family(result.left_out, typeset), 6)
        yield Paragraph(["Endemic states leave out ", *left, ", on which no rate depends."], aside=True)


def equilibria(result: results.Equilibria, glossary: Glossary) -> Iterator[Block]:
    yield from table_and_sentence(result, glossary.typeset, has_totals=None)
    yield from closed_forms(result, glossary)


def _has_formulas(number: results.R0) -> bool:
    return any(number.where.get(size, size).free_symbols for size in number.disease_free.values())


def section(subject: Subject) -> Iterator[Block]:
    analysis, glossary = subject.analysis, subject.glossary
    result, has_totals = analysis.equilibria, bool(analysis.conserved_totals or analysis.equilibria.tuned_totals)
    blocks = list(table_and_sentence(result, subject.typeset, has_totals=has_totals))
    if subject.is_report and result.closed_forms:
        blocks.append(Heading("Endemic states in symbols"))
    if not subject.is_compact:
        number = analysis.r0  # the report has given the disease-free state in the derivation of R0
        if number and not subject.is_report and _has_formulas(number):
            blocks += disease_free(number, glossary) if len(number.disease_free) <= 2 * _MOST_ROWS else ()
        blocks += closed_forms(result, glossary)
    blocks += subject.notes(result.notes)
    yield from blocks or (map(aside, result.notes) if subject.is_report else ())
