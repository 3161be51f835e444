"""The analysis as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from sympy import Add, Expr

from symseir.analysis._analyze import analysis_of
from symseir.analysis.context import AnalysisContext
from symseir.analysis.dynamics import short_jacobian
from symseir.analysis.results import R0, Analysis, Branches
from symseir.analysis.steady_states.equilibria import sentence
from symseir.cli.analysis_equilibria import branches, equilibria
from symseir.cli.analysis_layout import SMALL, Page, equal, figure, formula, glossary, matrix, prose
from symseir.cli.stderr import WIDTH
from symseir.errors import RunError, listing
from symseir.model.calculus import written_odes
from symseir.model.members import family_of
from symseir.model.model import Model


def summary(model: Model) -> str:
    """The equations, Jacobian, conserved totals, R0 and equilibria."""
    try:
        study = AnalysisContext(model, {})
    except RunError as error:  # too large to analyse, though not to solve
        return "\n".join(prose(sentence(error), 0))
    return _text(Page(analysis_of(study, brief=True), detailed=False), None)


def full_text(analysis: Analysis, along: Branches | None = None) -> str:
    return _text(Page(analysis, detailed=True), along)


def _text(page: Page, along: Branches | None) -> str:
    groups = "".join(f", by {name} ({len(labels)})" for name, labels in page.declared.groups.items())
    title = f"{page.model.name}: {page.count} compartment{'s' * (page.count > 1)}{groups}"
    sections: dict[str, Iterable[str]] = {
        "Equations": _equations(page),
        "Jacobian": _jacobian(page),
        "Conserved totals": _totals(page),
        "Infection": _infection(page) if page.detailed else (),
        "Basic reproduction number": _number(page),
        "Equilibria": equilibria(page),
    }
    if page.detailed and page.analysis.r0 is not None:
        sections["Elasticities of R0"] = _elasticities(page)
        sections["Values at which R0 = 1"] = _thresholds(page)
        sections["Outbreak and control"] = _outbreak(page)
    if along is not None:
        sections[f"Equilibria along {along.parameter}"] = branches(along)
    notes = dict.fromkeys([*page.analysis.notes, *(along.notes if along else ())])
    fresh = [note for note in notes if note not in page.analysis.reasons.values()]
    sections["Notes"] = [line for note in fresh for line in prose(note, 2, "- ")]
    parts = ["\n".join([*prose(title, 0), *prose(page.model.description, 0)])]
    parts += ["\n".join([name, *lines]) for name, body in sections.items() if (lines := list(body))]
    return "\n\n".join(parts)


def _equations(page: Page) -> Iterator[str]:
    show, written = page.show, written_odes(page.declared)
    for target, value in (written or {}).items():
        yield from formula(f"d{show(target)}/dt = {show(value)}")
    for rule in page.declared.flows if written is None else ():
        ends = " -> ".join("" if end is None else show(end) for end in rule[:2]).strip()
        yield from formula(f"{ends} : {show(rule.rate)}")
    yield from glossary(f"{show(rule.target)} = {show(rule.value)}" for rule in page.declared.definitions)


def _jacobian(page: Page) -> list[str]:
    if page.count > (SMALL // 2 if page.declared.groups else SMALL):
        return prose(f"{page.count} x {page.count}, too large to show. In Python it is model.jacobian.")
    entries = [list(map(page.brief, row)) for row in short_jacobian(page.model)]
    return matrix("J", [symbol.name for symbol in page.model.compartments], entries)


def _totals(page: Page) -> Iterator[str]:
    totals, most = page.analysis.conserved_totals, 2 if page.compact else SMALL
    for total in totals[:most]:
        if (count := len(Add.make_args(total))) < 50:
            yield from formula(page.show(total))
        else:
            yield from prose(f"a sum of {count} members of {listing(sorted(set(map(family_of, total.free_symbols))))}")
    if len(totals) > most:
        yield f"  and {len(totals) - most} more"
    if page.analysis.equilibria.tuned_totals:
        yield f"  {'more' if totals else 'some'} for these flows and values only: see the notes"
    elif not totals:
        yield "  none"


def _infection(page: Page) -> Iterator[str]:
    analysis, number = page.analysis, page.analysis.r0
    most = 2 if page.compact else 40
    yield from prose(f"infected: {listing(analysis.infected, most) or 'none'}")
    yield from prose(f"new infections: {listing(analysis.new_infections, most) or 'none'}")
    if number is None:
        return
    if number.F is not None and number.V is not None and len(number.infected) <= (4 if page.compact else SMALL):
        for name, entries in (("F", number.F), ("V", number.V)):
            yield ""
            yield from matrix(name, number.infected, [list(map(page.show, row)) for row in entries.tolist()])
        yield from page.where(number.where, [number.F, number.V])
        yield ""
    failed = [hypothesis.name for hypothesis in number.hypotheses if not hypothesis.holds]
    verdict = f"not all hold ({listing(failed)}): see the notes" if failed else "A1 to A5 hold"
    yield from prose(f"van den Driessche and Watmough's hypotheses: {verdict}")


def _number(page: Page) -> Iterator[str]:
    number, show = page.analysis.r0, page.show
    if number is None:
        yield from prose(page.analysis.reasons["r0"])
        return
    routes = number.routes if 1 < len(number.routes) <= SMALL else ()
    page.explained |= {strain.symbol for strain in number.strains}
    if number.readable is None and len(number.types) < 2:
        yield f"  R0 = {figure(number.value) or 'unknown'}"
    elif number.readable is None:
        size = len(number.types)
        yield from formula(equal("R0", f"the spectral radius of the {size} x {size} matrix K", figure(number.value)))
        yield from _generation_matrix(page, number)
    else:
        value = "" if number.readable == 0 else figure(number.value)
        yield from formula(equal("R0", show(number.readable), value))
    for strain in number.strains[:SMALL]:
        sides = equal(strain.symbol.name, "" if strain.formula is None else show(strain.formula), figure(strain.value))
        yield from formula(f"for {listing(strain.infected, 4)}: {sides}")
    parts = [*(route.formula for route in routes), *(strain.formula for strain in number.strains)]
    yield from page.where(number.where, [number.readable, *parts])
    if routes:
        yield f"  R0{f'**{number.generations}' * (number.generations > 1)} is the sum of"
    for route in routes:
        yield from formula(f"through {route.through}: {equal(show(route.formula), figure(route.value))}", 4)


def _generation_matrix(page: Page, number: R0) -> Iterator[str]:
    if number.entry is not None:
        yield from formula(f"K[a, b] = {page.show(number.entry)}")
        families = set(map(family_of, number.entry.free_symbols))
        yield from page.where(number.where, [symbol for symbol in number.where if family_of(symbol) in families])
    elif number.matrix is not None and len(number.types) <= (2 if page.compact else 4):
        yield from matrix("K", number.types, [list(map(page.brief, row)) for row in number.matrix.tolist()])
        yield from page.where(number.where, [number.matrix])
    else:
        yield from prose(f"K has a row and a column for {listing(number.types, 2)}.")


def _listed(page: Page, rows: Sequence[tuple[str, str, Expr | None]]) -> Iterator[str]:
    """Names with their numbers, and with their formulas where these fit beside them."""
    names = max((len(name) for name, _, _ in rows), default=0)
    numbers = max((len(number) for _, number, _ in rows), default=0)
    for name, number, own in rows:
        if not number:
            yield from formula(f"{name}: {page.brief(own)}")
            continue
        lead = f"  {name:{names}}  {number:{numbers}}"
        whole = lead if own is None or own.is_number else f"{lead}  {page.show(own)}"
        yield (whole if len(whole) <= WIDTH else lead).rstrip()


def _elasticities(page: Page) -> Iterator[str]:
    found = page.analysis.elasticities
    if found is None:
        yield from prose(page.analysis.reasons["elasticities"])
        return
    names = sorted(found.values, key=lambda name: -round(abs(found.values[name]), 9)) or list(found.formulas)
    silent = [name for name in names if (found.values or found.formulas)[name] == 0]
    figures = {name: f"{value:+.4f}" if abs(value) >= 5e-5 else f"{value:+.0e}" for name, value in found.values.items()}
    yield from _listed(page, [(n, figures.get(n, ""), found.formulas.get(n)) for n in names if n not in silent])
    yield from page.where(found.where, found.formulas.values())
    yield from prose(f"zero for {listing(silent, 40)}") if silent else ()


def _thresholds(page: Page) -> Iterable[str]:
    found = page.analysis.thresholds
    rows = [(name, " or ".join(map(figure, own.values[:4])), own.formula) for name, own in found.items()]
    return _listed(page, rows) if rows else prose(page.analysis.reasons.get("thresholds", "none"))


def _outbreak(page: Page) -> Iterator[str]:
    analysis, show = page.analysis, page.show
    if (growth := analysis.growth_rate) and (growth.value is not None or growth.formula is not None):
        doubling = f", doubling in {figure(growth.doubling_time)}" if growth.doubling_time else ""
        yield from formula(f"initial growth rate: {figure(growth.value) or show(growth.formula)}{doubling}")
    if immunity := analysis.herd_immunity:
        own = show(immunity.formula) if immunity.formula is not None and immunity.value != 0 else ""
        if sides := equal(own, figure(immunity.value)):
            yield f"  herd-immunity threshold: {sides}"
        for name, share in immunity.alone.items() if immunity.value else ():
            yield from prose(f"immunising only {name}: {figure(share) or 'not enough'}", 4)
    else:
        yield from prose(analysis.reasons["herd_immunity"])
    if end := analysis.final_size:
        yield from prose(f"final size: {figure(end.value)} of the susceptible ({figure(end.infections)} infections)")
    if turn := analysis.bifurcation:
        place = f"{turn.parameter} = {figure(turn.value)}"
        yield from prose(f"bifurcation at R0 = 1: {turn.direction} at {place}")
        yield from prose(f"Castillo-Chavez and Song's coefficients: a = {turn.a:.4g}, b = {turn.b:.4g}", 4)
    elif not analysis.final_size:
        yield from prose(analysis.reasons["bifurcation"])
