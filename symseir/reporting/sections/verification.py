"""The parts of a document on the solvers' accuracy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from symseir.plot.solver_errors import method_title
from symseir.reporting.document import Block, Paragraph, Table, Text, aside, prose, shortened
from symseir.typeset.expressions import number
from symseir.typeset.symbols import SymbolNames
from symseir.verification.results import Check, Comparison, Convergence, Verification

_TITLES = {
    "values": "Declared values",
    "rhs": "Right-hand side",
    "step": "One step",
    "order": "Observed order",
    "estimate order": "Order of estimate",
    "adaptive": "Adaptive run",
    "conserved": "Conserved totals",
}
_MOST_COLUMNS = 6


def verdict(result: Verification) -> str:
    count = Counter(check.verdict for check in result.checks)
    unmeasured = f", {count['unmeasured']} could not be measured" * bool(count["unmeasured"])
    failed = f"{count['fail']} FAILED" if count["fail"] else "none failed"
    return f"Of the checks of the generated solvers, {count['pass']} passed{unmeasured} and {failed}"


def _cell(check: Check | None) -> Text:
    if check is None:
        return "–"
    if check.verdict != "pass":
        return "FAILED" if check.verdict == "fail" else "n/m"
    if check.value is None or check.name == "non-negative":
        return "pass"
    return f"{check.value:.2f}" if check.name.endswith("order") else number(check.value, 1)


def verification(result: Verification) -> Iterator[Block]:
    yield Paragraph(prose(f"{verdict(result)}. The reference is {result.reference}"))
    found = {(check.name, check.method): check for check in result.checks}
    methods = list(dict.fromkeys(check.method for check in result.checks))
    rows = [
        [_TITLES.get(name, name.capitalize()), *(_cell(found.get((name, method))) for method in methods)]
        for name in dict.fromkeys(check.name for check in result.checks)
    ]
    yield Table(["Check", *map(method_title, methods)], rows, "l" + "r" * len(methods))
    key = "A number marks a check that passed. It is the relative error found, or the order"
    yield aside(key + ". One marked n/m could not be measured" * any(x.verdict == "unmeasured" for x in result.checks))
    remarks: dict[tuple[str, str], list[str]] = {}
    for check in result.checks:
        if check.verdict != "pass":
            remarks.setdefault((check.name, check.detail), []).append(method_title(check.method))
    for (name, detail), concerned in remarks.items():
        yield aside(f"{_TITLES.get(name, name.capitalize())} of {', '.join(concerned)}: {detail}")


def _columns(names: list[str]) -> Iterator[Block]:
    if len(names) > _MOST_COLUMNS:
        yield aside(f"The first {_MOST_COLUMNS} of {len(names)} compartments are shown")


def convergence(result: Convergence) -> Iterator[Block]:
    typeset = SymbolNames(result.absolute)
    names = list(result.absolute)[:_MOST_COLUMNS]
    for title, errors, orders in (
        ("absolute", result.absolute, result.absolute_orders),
        ("relative", result.relative, result.relative_orders),
    ):
        yield Paragraph(f"Mean {title} errors of {method_title(result.method)}, of order {result.order}:")
        rows = []
        for i, step in enumerate(result.steps):
            cells: list[Text] = [number(step)]
            for name in names:
                cells += [number(errors[name][i], 3), "–" if (order := orders[name][i]) is None else f"{order:.2f}"]
            rows.append(cells)
        header: list[Text] = ["Step", *(cell for name in names for cell in (typeset(name), "order"))]
        yield from shortened(Table(header, rows, "r" * len(header)), 12)
    yield from _columns(list(result.absolute))


def comparison(result: Comparison) -> Iterator[Block]:
    every = list(dict.fromkeys(name for trial in result.trials.values() for name in trial.error))
    names, typeset = every[:_MOST_COLUMNS], SymbolNames(every)

    def cells(errors: Mapping[str, float]) -> list[Text]:
        return [number(errors[name], 3) if name in errors else "failed" for name in names]

    rows = [
        [
            method_title(method),
            "adaptive" if trial.step is None else number(trial.step),
            "–" if trial.run is None else str(trial.run.steps),
            *cells(trial.error),
        ]
        for method, trial in result.trials.items()
    ]
    yield Paragraph("Mean absolute differences from the reference:")
    yield Table(["Method", "Step", "Steps", *map(typeset, names)], rows, "lrr" + "r" * len(names))
    yield from _columns(every)
    for method, trial in result.trials.items():
        if trial.warning:
            yield Paragraph([f"{method_title(method)}: ", *prose(trial.warning)], aside=True)
