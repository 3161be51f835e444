"""A verification as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from symseir.cli.layout import paragraph, table
from symseir.cli.stderr import note

if TYPE_CHECKING:
    from symseir.model.model import Model
    from symseir.verification.results import Check, Verification

_ROWS = {
    "values": "declared values",
    "rhs": "rhs error",
    "jacobian": "Jacobian error",
    "step": "one-step error",
    "trajectory": "trajectory error",
    "order": "observed order",
    "estimate order": "estimate's order",
    "adaptive": "adaptive error",
    "interface": "options and rows",
    "later events": "later events",
    "conserved": "drift of totals",
    "non-negative": "lowest value",
}


def announce(model: Model) -> None:
    """Say so before a verification that will take a while."""
    if len(model.compartments) > 200:
        note(f"Verifying {len(model.compartments):,} compartments may take minutes. An earlier --end shortens it.")


def _cell(check: Check | None, expected: int | None) -> str:
    if check is None or check.verdict != "pass":
        return "" if check is None else "FAILED" if check.verdict == "fail" else "n/m"
    if check.value is None:
        return "ok"
    if "order" in check.name:
        return f"{check.value:.2f}" + (f" ({expected})" if check.name == "order" else "")
    return f"{check.value:.3g}" if check.name == "non-negative" or not check.value else f"{check.value:.0e}"


def evidence(result: Verification) -> str:
    methods = list(dict.fromkeys(check.method for check in result.checks))
    found = {(check.method, check.name): check for check in result.checks}
    orders = {ladder.method: ladder.order for ladder in result.ladders}
    rows = [
        [title, *(_cell(found.get((method, name)), orders.get(method)) for method in methods)]
        for name, title in _ROWS.items()
        if any((method, name) in found for method in methods)
    ]
    verdicts = [check.verdict for check in result.checks]
    remarks = [
        paragraph(
            f"{'FAILED' if c.verdict == 'fail' else 'n/m, not measurable:'} {c.method} {c.name}: {c.detail}",
            "  ",
        )
        for c in result.checks
        if c.verdict != "pass"
    ]
    unmeasured = f", {verdicts.count('unmeasured')} not measurable" * ("unmeasured" in verdicts)
    parts = [
        "Verification\n" + paragraph(f"Against {result.reference} Errors are relative.", "  "),
        table([["", *methods], *rows]),
        "\n".join(remarks),
        f"{verdicts.count('pass')} checks passed, {verdicts.count('fail')} failed{unmeasured}.",
    ]
    return "\n\n".join(filter(None, parts))
