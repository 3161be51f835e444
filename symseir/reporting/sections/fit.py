"""The summary of a fit."""

from collections.abc import Iterator

from symseir.model.calendar import spelt
from symseir.reporting.document import Block, Code, Paragraph, Table, Text, symbols
from symseir.typeset.expressions import number
from symseir.typeset.symbols import R0
lazy from symseir.fitting.results import Estimate, Fit


def summary(result: Fit, *, name_time_column: bool = False) -> Iterator[Block]:
    """What was fitted, the estimates and the likelihood. The caller adds the notes."""
    for one in result.series:
        dispersion = f", dispersion k = {one.dispersion:.3g}" if one.dispersion and result.converged else ""
        fitted = "values" if one.observed_increase is None else "increases"
        yield Paragraph([Code(one.expression), f" against {one.column}: {len(one.t)} {fitted}{dispersion}"])
    if name_time_column:
        yield Paragraph(f"The times are from the column {result.time_column!r}.")
    if result.start_date:
        yield Paragraph(f"The model starts on {spelt(result.start_date)}.")
    rows = [_row(*pair) for pair in zip(symbols(result.parameters), result.parameters.values(), strict=True)]
    rows += [_row(R0, result.r0)] if result.r0 else []
    heads: list[Text] = ["", "estimate", "95 % interval" + " (profile)" * (result.intervals == "profile")]
    if knots := result.knots:
        calendar = result.model.calendar
        times = {name: spelt(calendar.date(knot.t)) if calendar else f"t = {knot.t:g}" for name, knot in knots.items()}
        heads.append("knot")
        rows = [[*row, times.get(name, "")] for row, name in zip(rows, [*result.parameters, ""], strict=False)]
    yield Table(heads, rows, "l" * len(heads))
    if result.aic is None:
        yield Paragraph("The fit did not converge.", caution=True)
    else:
        yield Paragraph(f"Loss {result.loss}: log-likelihood {result.log_likelihood:.2f}, AIC {result.aic:.2f}")


def _row(name: Text, estimate: Estimate) -> list[Text]:
    ends = estimate.interval
    interval: Text = [number(ends[0], 4), " to ", number(ends[1], 4)] if ends else f"none: {estimate.status}"
    return [name, "–" if estimate.value is None else number(estimate.value), interval]
