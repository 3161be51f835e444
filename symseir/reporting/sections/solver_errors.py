"""The documents of `convergence` and `compare`. Each shows the first `most` compartments, or all of them."""

from collections.abc import Iterable, Sequence
from typing import Any

from symseir.reporting.document import Block, Document, Section, Table, Text, aside, figure, method_name, symbols
lazy from symseir.verification.results import ByName, Comparison, Convergence, Trial


def _cut_short(names: Sequence[str], most: int | None) -> list[Block]:
    return [aside(f"The first {most} of {len(names)} compartments are shown")] if most and len(names) > most else []


def _order(order: float | None) -> str:
    return "–" if order is None else f"{order:.3f}"


def error_rows(result: Convergence, name: str) -> list[tuple[float, float, float, float | None, float | None]]:
    """For each step: the step, the absolute and the relative error, and the order of each."""
    errors = (result.absolute[name], result.relative[name])
    return list(zip(result.steps, *errors, result.absolute_orders[name], result.relative_orders[name], strict=True))


def convergence(result: Convergence, most: int | None = None) -> Document:
    names, sections = list(result.absolute), []
    for name, title in zip(names[:most], symbols(names), strict=False):
        rows: list[list[Text]] = [
            [figure(step, ".6g"), figure(absolute, ".3e"), _order(p), figure(relative, ".3e"), _order(q)]
            for step, absolute, relative, p, q in error_rows(result, name)
        ]
        sections.append(
            Section(name, title, [Table(["step", "absolute", "order", "relative", "order"], rows, "lrrrr")])
        )
    sections.append(Section("notes", "Notes", [*_cut_short(names, most), *map(aside, result.notes)]))
    heading = f"{result.name} by {result.method} (order {result.order}): mean errors over each step's grid"
    return Document(heading, "", (), sections)


def final_values(trial: Trial) -> dict[str, float]:
    return {name: float(trial.run[name][-1]) for name in trial.error if trial.run is not None}


def comparison_record(result: Comparison) -> dict[str, Any]:
    """What `compare --json` prints."""
    methods = {
        name: {
            "step": trial.step,
            "steps": None if trial.run is None else trial.run.steps,
            "rejected": None if trial.run is None else trial.run.rejected,
            "final": final_values(trial),
            **{key: getattr(trial, key) for key in ("error", "halving", "warning", "suggested_step")},
        }
        for name, trial in result.trials.items()
    }
    differences = [{"methods": pair, "difference": gaps} for pair, gaps in result.differences.items()]
    return {"name": result.name, "methods": methods, "differences": differences}


def comparison(result: Comparison, most: int | None = None) -> Document:
    reference, trials = result.reference, result.trials
    names = reference.names[:most]

    def section(name: str, title: str, rows: Iterable[tuple[Text, ByName]], style: str = ".2e") -> Section:
        cells = [[label, *(figure(row[x], style) if row else "failed" for x in names)] for label, row in rows]
        return Section(name, title, [Table(["", *symbols(names)], cells, "l" + "r" * len(names))] if cells else [])

    counts: list[list[Text]] = [
        [
            method_name(method),
            figure(trial.step, ".6g") if trial.step else "adaptive",
            *(("failed", "") if trial.run is None else (str(trial.run.steps), str(trial.run.rejected))),
        ]
        for method, trial in trials.items()
    ]
    labelled = [(method_name(method), trial) for method, trial in trials.items()]
    exact = {name: float(reference[name][-1]) for name in names}
    ends: list[tuple[Text, ByName]] = [*((x, final_values(trial)) for x, trial in labelled), ("reference", exact)]
    pairs = [((method_name(a), " - ", method_name(b)), gaps) for (a, b), gaps in result.differences.items()]
    sections = [
        section("final", "Values at the end", ends, ".8g"),
        section("error", "Mean absolute error against the reference", ((x, trial.error) for x, trial in labelled)),
        section("halving", "Mean change when the step is halved", ((x, trial.halving) for x, trial in labelled)),
        section("differences", "Mean absolute difference", pairs),
    ]
    steps = [Table(["", "step", "steps", "rejected"], counts, "lrrr"), *_cut_short(reference.names, most)]
    return Document(f"{result.name}, t = {reference.t[0]:g} to {reference.t[-1]:g}", "", steps, sections)
