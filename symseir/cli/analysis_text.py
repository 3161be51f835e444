"""The analysis as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.analysis.analyzing import analysis_of
from symseir.analysis.dynamics import declared_equations, short_jacobian
from symseir.analysis.results import R0, Analysis, Branches, ClosedForm, Equilibrium
from symseir.analysis.study import Study
from symseir.analysis.tidying import needed
from symseir.cli.analysis_layout import figure, formula, items, matrix, prose, table
from symseir.errors import listing
from symseir.model.model import Model, declaration
from symseir.model.printing import Printer

_SMALL = 12  # the most rows of a matrix, or members of a grouped model, that are shown one by one
_LONGEST = 400  # characters of a formula that is not the main result
_SUMMARY_SECONDS = 3.0


def summary(model: Model) -> str:
    """The equations, Jacobian, conserved totals, R0 and equilibria."""
    analysis = analysis_of(Study(model, {"time_budget": _SUMMARY_SECONDS}), brief=True)
    return _Page(analysis, detailed=False).text()


def full_text(analysis: Analysis, along: Branches | None = None) -> str:
    return _Page(analysis, detailed=True).text(along)


class _Page:
    def __init__(self, analysis: Analysis, *, detailed: bool) -> None:
        self.analysis, self.model, self.detailed = analysis, analysis.model, detailed
        self.declared = declaration(self.model)
        self.show = Printer(self.declared)
        self.count = sum(len(quantity.values) for quantity in self.declared.compartments)
        self.compact = bool(self.declared.groups) and self.count > _SMALL
        self._explained: set[Symbol] = set()

    def text(self, along: Branches | None = None) -> str:
        groups = "".join(f", by {name} ({len(labels)})" for name, labels in self.declared.groups.items())
        title = f"{self.model.name}: {self.count} compartment{'s' * (self.count > 1)}{groups}"
        sections: dict[str, Iterable[str]] = {
            "Equations": self.equations(),
            "Jacobian": self.jacobian(),
            "Conserved totals": self.totals(),
            "Infection": self.infection() if self.detailed else (),
            "Basic reproduction number": self.number(),
            "Equilibria": self.equilibria(),
        }
        if self.detailed:
            sections["Elasticities of R0"] = self.elasticities()
            sections["Values at which R0 = 1"] = self.thresholds()
            sections["Outbreak and control"] = self.outbreak()
        if along is not None:
            sections[f"Equilibria along {along.parameter}"] = self.branches(along)
        shown = set(self.analysis.reasons.values())
        notes = dict.fromkeys([*self.analysis.notes, *(along.notes if along else ())])
        sections["Notes"] = [line for note in notes if note not in shown for line in prose(note, 2, "- ")]
        parts = ["\n".join([*prose(title, 0), *prose(self.model.description, 0)])]
        parts += ["\n".join([name, *lines]) for name, body in sections.items() if (lines := list(body))]
        return "\n\n".join(parts)

    def where(
        self, meanings: Mapping[Symbol, Expr], formulas: Iterable[Any], indent: int = 2
    ) -> Iterator[str]:
        """The names in these formulas that the page has not yet explained."""
        fresh = [(s, m) for s, m in needed(meanings, formulas).items() if s not in self._explained]
        self._explained.update(symbol for symbol, _ in fresh)
        by_family: dict[str, list[str]] = {}
        for symbol, meaning in fresh:
            by_family.setdefault(symbol.name.partition("[")[0], []).append(f"{symbol} = {self.show(meaning)}")
        entries = [
            e
            for found in by_family.values()
            for e in (found if len(found) < 5 else [f"{found[0]}, and so on"])
        ]
        for position, entry in enumerate(entries):
            yield from formula(f"where {entry}", indent) if position == 0 else formula(entry, indent + 6)

    def equations(self) -> Iterator[str]:
        show, written = self.show, declared_equations(self.model)
        for target, value in written or ():
            yield from formula(f"d{show(target)}/dt = {show(value)}")
        for rule in self.declared.flows if written is None else ():
            ends = " -> ".join("" if end is None else show(end) for end in rule[:2]).strip()
            yield from formula(f"{ends} : {show(rule.rate)}")
        for position, definition in enumerate(self.declared.definitions):
            entry = f"{show(definition.target)} = {show(definition.value)}"
            yield from formula(f"where {entry}") if position == 0 else formula(entry, 8)

    def jacobian(self) -> Iterator[str]:
        if self.count > (_SMALL // 2 if self.declared.groups else _SMALL):
            yield from prose(
                f"{self.count} x {self.count}, too large to show. In Python it is model.jacobian."
            )
            return
        entries = [[self.show(entry) for entry in row] for row in short_jacobian(self.model)]
        yield from matrix("J", [symbol.name for symbol in self.model.compartments], entries)

    def totals(self) -> Iterator[str]:
        totals = self.analysis.conserved_totals
        for total in totals[: 2 if self.compact else _SMALL]:
            terms = sympy.Add.make_args(total)
            families = listing(
                dict.fromkeys(s.name.partition("[")[0] for s in sorted(total.free_symbols, key=str))
            )
            yield from (
                formula(self.show(total))
                if len(terms) < 50
                else prose(f"a sum of {len(terms)} members of {families}")
            )
        if (rest := len(totals) - (2 if self.compact else _SMALL)) > 0:
            yield f"  and {rest} more"
        if not totals:
            yield "  none"

    def infection(self) -> Iterator[str]:
        analysis, number = self.analysis, self.analysis.r0
        most = 3 if self.compact else 40
        yield from prose(f"infected: {listing(analysis.infected, most) or 'none'}")
        yield from prose(f"new infections: {listing(analysis.new_infections, most) or 'none'}")
        if number is None:
            return
        if number.F is not None and number.V is not None and len(number.infected) <= _SMALL:
            for name, entries in (("F", number.F), ("V", number.V)):
                yield ""
                yield from matrix(
                    name, number.infected, [list(map(self.show, row)) for row in entries.tolist()]
                )
            yield from self.where(number.where, [number.F, number.V])
        failed = [hypothesis.name for hypothesis in number.hypotheses if not hypothesis.holds]
        yield ""
        verdict = f"not all hold ({listing(failed)}): see the notes" if failed else "A1 to A5 hold"
        yield from prose(f"van den Driessche and Watmough's hypotheses: {verdict}")

    def number(self) -> Iterator[str]:
        number, show = self.analysis.r0, self.show
        if number is None:
            yield from prose(self.analysis.reasons["r0"])
            return
        value = "" if number.value is None else f" = {figure(number.value)}"
        if number.readable is None:
            size = len(number.types)
            yield f"  R0 = the spectral radius of the {size} x {size} matrix K{value}"
            yield from self.generation_matrix(number)
        else:
            yield from formula(f"R0 = {show(number.readable)}{value}")
            strains = {strain.symbol for strain in number.strains}
            self._explained |= strains
            meanings = [number.readable, *(route.formula for route in number.routes)]
            yield from self.where(number.where, meanings if len(number.routes) > 1 else meanings[:1])
        for strain in number.strains[:_SMALL]:
            sides = [
                strain.symbol.name,
                "" if strain.formula is None else show(strain.formula),
                figure(strain.value),
            ]
            yield from formula(f"for {listing(strain.infected, 4)}: {' = '.join(filter(None, sides))}")
        if 1 < len(number.routes) <= _SMALL:
            power = "" if number.generations == 1 else f"**{number.generations}"
            yield f"  R0{power} is the sum of"
            for route in number.routes:
                sides = [show(route.formula), figure(route.value)]
                yield from formula(f"through {route.through}: {' = '.join(filter(None, sides))}", 4)

    def generation_matrix(self, number: R0) -> Iterator[str]:
        if number.entry is not None:
            yield from formula(f"K[a, b] = {self.show(number.entry)}")
            families = {symbol.name.partition("[")[0] for symbol in number.entry.free_symbols}
            yield from self.where(
                number.where, [s for s in number.where if s.name.partition("[")[0] in families]
            )
        elif number.matrix is not None and len(number.types) <= 4:
            yield from matrix(
                "K", number.types, [list(map(self.show, row)) for row in number.matrix.tolist()]
            )
            yield from self.where(number.where, [number.matrix])
        else:
            yield from prose(f"K has a row and a column for {listing(number.types, 3)}.")

    def equilibria(self) -> Iterator[str]:
        found, number = self.analysis.equilibria, self.analysis.r0
        formulas = dict(number.disease_free) if number and number.F is not None and not self.compact else {}
        if found.disease_free is not None:
            yield f"  disease-free: {found.disease_free.stability}"
            yield from self.point(found.disease_free, formulas, number.where if number else {})
        elif number and formulas:
            yield "  disease-free"
            yield from self.state({}, formulas, number.where)
        for point in found.other_disease_free:
            yield f"  {'also ' if found.disease_free else ''}disease-free: {point.stability}"
            yield from self.point(point, {}, {})
        for point in found.endemic:
            form = point.closed_form if point.closed_form and point.closed_form.unknown is None else None
            yield f"  endemic: {point.stability}"
            yield from self.point(point, form.state if form else {}, found.where)
            yield from self.conditions(form) if form else ()
        if not found.endemic and (found.disease_free or found.complete):
            yield f"  endemic: none{' at these values' if found.closed_forms else ''}{'' if found.complete else ' found'}"
        described = [point.closed_form for point in found.endemic]
        for form in found.closed_forms:
            if form.unknown is not None:
                yield from self.polynomial(form)
            elif form not in described:
                yield "  endemic, for other values" if found.complete else "  endemic"
                yield from self.state({}, form.state, found.where)
                yield from self.conditions(form)
        if found.complete:
            yield (
                "  There is no other non-negative equilibrium with these totals."
                if self.analysis.conserved_totals
                else "  There is no other non-negative equilibrium."
            )
        if found.left_out and (found.endemic or found.closed_forms):
            yield from prose(f"Endemic states leave out {listing(found.left_out, 6)}, which no rate reads.")

    def point(
        self, point: Equilibrium, formulas: Mapping[str, Expr], meanings: Mapping[Symbol, Expr]
    ) -> Iterator[str]:
        yield from self.state(point.state, formulas, meanings)
        roots = [root for root in point.eigenvalues if root.imag >= 0]
        if roots:
            yield from items(
                [f"eigenvalues {figure(roots[0])}", *map(figure, roots[1:])], 4, 4 if self.compact else 10
            )

    def state(
        self, values: Mapping[str, float], formulas: Mapping[str, Expr], meanings: Mapping[Symbol, Expr]
    ) -> Iterator[str]:
        if self.compact:
            sums: dict[str, float] = {}
            for name, value in values.items():
                sums[name.partition("[")[0]] = sums.get(name.partition("[")[0], 0) + value
            yield from items((f"{name} = {figure(value)}" for name, value in sums.items()), 4)
            yield (
                "    (summed over the groups)" if sums else "    (formulas for each member are in the result)"
            )
            return
        plain, used = [], []
        for name in values or formulas:
            own = formulas.get(name)
            text = "" if own is None else self.show(own)
            meaning = meanings.get(own) if own is not None and own not in self._explained else None
            if meaning is not None:
                own, text = meaning, self.show(meaning)
            if own is None or (values and own.is_number) or (values and len(text) > _LONGEST):
                plain.append(f"{name} = {figure(values[name])}")
            elif own.is_number:
                plain.append(f"{name} = {text}")
            else:
                used.append(own)
                yield from formula(" = ".join(filter(None, [name, text, figure(values.get(name))])), 4)
        yield from items(plain, 4, 60)
        yield from self.where({s: m for s, m in meanings.items() if not self.is_number(s)}, used, 4)

    def is_number(self, symbol: Symbol) -> bool:
        """Whether the symbol is R0 itself, which the page has given already."""
        number = self.analysis.r0
        return (
            number is not None
            and self.analysis.equilibria.where.get(symbol) == number.readable
            and symbol not in number.where
        )

    def conditions(self, form: ClosedForm) -> Iterator[str]:
        text = " and ".join(map(self.show, form.conditions))
        if len(text) <= _LONGEST:
            yield from formula(f"exists if {text}", 4) if text else ["    exists for all positive parameters"]
            yield from self.where(
                {s: m for s, m in self.analysis.equilibria.where.items() if not self.is_number(s)},
                form.conditions,
                4,
            )

    def polynomial(self, form: ClosedForm) -> Iterator[str]:
        show, unknown, degree = self.show, form.unknown, len(form.coefficients) - 1
        meaning = "" if form.meaning is None or len(show(form.meaning)) > 200 else f" = {show(form.meaning)}"
        yield from formula(f"endemic states have {unknown}{meaning} at a root of")
        powers = [{0: "", 1: f"*{unknown}"}.get(n, f"*{unknown}**{n}") for n in range(degree, -1, -1)]
        if all(c.is_number for c in form.coefficients):
            terms = [
                f"{float(c):.6g}{power}" for c, power in zip(form.coefficients, powers, strict=True) if c
            ]
            text = " + ".join(terms).replace("+ -", "- ").removeprefix("1*")
            yield from formula(text, 4) if degree <= 8 else [f"    a polynomial of degree {degree}"]
            return
        stem = "c"
        while any(f"{stem}{n}" in self.declared.shapes for n in range(degree + 1)):
            stem += "_"
        yield from formula(" + ".join(f"{stem}{degree - i}{power}" for i, power in enumerate(powers)), 4)
        for i, coefficient in enumerate(form.coefficients):
            text = show(coefficient)
            yield from formula(
                f"{stem}{degree - i} = {text if len(text) <= _LONGEST else '(too long to show)'}", 4
            )
        meanings = {s: m for s, m in self.analysis.equilibria.where.items() if not self.is_number(s)}
        yield from self.where(meanings, form.coefficients, 4)

    def reason(self, part: str, label: str = "") -> Sequence[str]:
        why = self.analysis.reasons.get(part, "")
        return prose(f"{label}{why}") if self.analysis.r0 else ()

    def listed(self, rows: Sequence[tuple[str, str, Expr | None]]) -> Iterator[str]:
        """Names with their numbers, and their formulas where these fit beside them."""
        width = max((len(name) for name, _, _ in rows), default=0)
        numbers = max((len(number) for _, number, _ in rows), default=0)
        for name, number, own in rows:
            text = "" if own is None or (number and own.is_number) else self.show(own)
            lead = f"  {name:{width}}  {number:{numbers}}"
            if not number:
                yield from formula(f"{name}: {text if len(text) <= _LONGEST else '(too long to show)'}")
            else:
                yield (table([[lead, text]], 0) or [lead.rstrip()])[0]

    def elasticities(self) -> Iterator[str]:
        found = self.analysis.elasticities
        if found is None:
            yield from self.reason("elasticities")
            return
        names = sorted(found.values, key=lambda name: -abs(found.values[name])) or list(found.formulas)
        rows = [(n, f"{found.values[n]:+.4f}" if found.values else "", found.formulas.get(n)) for n in names]
        silent = [
            n
            for n in names
            if found.formulas.get(n) == 0 or (n not in found.formulas and not found.values[n])
        ]
        yield from self.listed([row for row in rows if row[0] not in silent])
        yield from self.where(found.where, found.formulas.values())
        yield from prose(f"zero for {listing(silent, 40)}") if silent else ()

    def thresholds(self) -> Iterator[str]:
        found = self.analysis.thresholds
        rows = [(name, " or ".join(map(figure, own.values[:4])), own.formula) for name, own in found.items()]
        yield from (
            self.listed(rows) if rows else self.reason("thresholds") or ["  none"] * bool(self.analysis.r0)
        )

    def outbreak(self) -> Iterator[str]:
        analysis, show = self.analysis, self.show
        if growth := analysis.growth_rate:
            doubling = f", doubling in {figure(growth.doubling_time)}" if growth.doubling_time else ""
            if growth.value is not None or growth.formula is not None:
                yield from formula(
                    f"initial growth rate: {figure(growth.value) or show(growth.formula)}{doubling}"
                )
        if immunity := analysis.herd_immunity:
            own = show(immunity.formula) if immunity.formula is not None and immunity.value != 0 else ""
            if sides := " = ".join(filter(None, [own, figure(immunity.value)])):
                yield f"  herd-immunity threshold: {sides}"
            for name, share in immunity.alone.items() if immunity.value else ():
                yield from prose(f"immunising only {name}: {figure(share) or 'not enough'}", 4)
        else:
            yield from self.reason("herd_immunity", "herd immunity: ")
        if end := analysis.final_size:
            yield from prose(
                f"final size: {figure(end.value)} of the susceptible ({figure(end.infections)} infections)"
            )
        if turn := analysis.bifurcation:
            where = f"{turn.parameter} = {figure(turn.value)}"
            yield from prose(
                f"bifurcation at R0 = 1: {turn.direction} at {where} (a = {turn.a:.4g}, b = {turn.b:.4g})"
            )
        elif not analysis.final_size:
            yield from self.reason("bifurcation", "bifurcation: ")

    def branches(self, along: Branches) -> Iterator[str]:
        name = along.parameter
        for branch in along.branches:
            runs, first = [], 0
            for i in range(1, len(branch.values) + 1):
                if i == len(branch.values) or branch.stable[i] != branch.stable[first]:
                    ends = (branch.values[first], branch.values[min(i, len(branch.values) - 1)])
                    runs.append(
                        f"{'stable' if branch.stable[first] else 'unstable'} from {ends[0]:.5g} to {ends[1]:.5g}"
                    )
                    first = i
            yield from prose(f"{'endemic' if branch.endemic else 'disease-free'}: {', '.join(runs)}")
        special = sorted(
            (*along.transcritical_points, *along.folds, *along.hopf_points), key=lambda point: point.value
        )
        for point in special:
            kind = {"hopf": "Hopf point", "fold": "fold"}.get(point.kind, "transcritical point")
            period = f", with period {figure(point.period)}" if point.period else ""
            yield from prose(f"{kind} at {name} = {figure(point.value)}{period}")
        if not along.branches:
            yield "  none"
