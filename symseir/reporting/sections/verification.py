"""The checks of the generated solvers."""

from collections import Counter
from collections.abc import Iterator

from symseir import plot
from symseir.model.model import numbers
from symseir.reporting.document import Block, Paragraph, Picture, Spelled, Table, Text, figure, method_name, prose
lazy from symseir.reporting.subject import Subject
lazy from symseir.verification import verify
lazy from symseir.verification.results import Check, Verification

# The rows, in order. A check that is not listed here comes last, under its own name.
_TITLES = {
    "values": "declared values",
    "rhs": "rhs error",
    "jacobian": "Jacobian error",
    "step": "one-step error",
    "branches": "branches' error",
    "events": "events and jumps",
    "trajectory": "trajectory error",
    "order": "observed order",
    "estimate order": "estimate's order",
    "adaptive": "adaptive error",
    "interface": "options and rows",
    "later events": "later events",
    "conserved": "drift of totals",
    "non-negative": "lowest value",
}


def section(subject: Subject) -> Iterator[Block]:
    numbers(subject.model)
    subject.verification = result = verify(subject.model, end=subject.end)
    yield from checks(result)
    if result.ladders:
        caption = "Error against step for each method. Its order is in brackets, and a dotted line has that slope."
        yield Picture("convergence", plot.convergence(result), caption)


def verdict(result: Verification) -> str:
    count = Counter(check.verdict for check in result.checks)
    unmeasured = f", {count['unmeasured']} not measurable" * bool(count["unmeasured"])
    return f"{count['pass']} checks passed, {count['fail']} failed{unmeasured}."


def _cell(check: Check | None, expected_order: int | None) -> Text:
    if check is None or check.verdict != "pass":
        return "" if check is None else "FAILED" if check.verdict == "fail" else "n/m"
    if check.value is None:
        return "ok"
    if "order" in check.name:
        return f"{check.value:.2f}" + (f" ({expected_order})" if check.name == "order" and expected_order else "")
    return figure(check.value, ".3g" if check.name == "non-negative" or not check.value else ".0e")


def checks(result: Verification) -> Iterator[Block]:
    """A column for each method, then the reason for each check that did not pass."""
    reading = "Errors are relative, and the expected order is in brackets."
    yield Paragraph(prose(f"The reference is {result.reference} {reading}"))
    methods = list(dict.fromkeys(check.method for check in result.checks))
    found = {(check.method, check.name): check for check in result.checks}
    orders = {study.method: study.order for study in result.ladders}
    rows = [
        [_TITLES.get(name, name), *(_cell(found.get((method, name)), orders.get(method)) for method in methods)]
        for name in dict.fromkeys([*_TITLES, *(check.name for check in result.checks)])
        if any((method, name) in found for method in methods)
    ]
    yield Table([Spelled("Check", ""), *map(method_name, methods)], rows, "l" + "r" * len(methods))
    remarks: dict[tuple[str, str, str], list[str]] = {}
    for check in result.checks:
        if check.verdict != "pass":
            remarks.setdefault((check.verdict, check.name, check.detail), []).append(check.method)
    for (outcome, name, detail), concerned in remarks.items():
        lead = "FAILED" if outcome == "fail" else "n/m, not measurable:"
        words = [f"{lead} {', '.join(concerned)} {name}: ", *prose(detail, capital=False)]
        yield Paragraph(words, aside=outcome != "fail", caution=outcome == "fail")
    yield Paragraph(verdict(result))
