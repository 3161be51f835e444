"""The document about an optimal control: the problem, its derivation, its solution, the checks and the strategies."""

import math
from collections.abc import Iterator

from symseir.reporting.document import (
    Block,
    Document,
    Items,
    Paragraph,
    Part,
    Picture,
    Section,
    Table,
    Text,
    aside,
    counted,
    figure,
    prose,
    series,
    shortened,
)
from symseir.reporting.sections import model
from symseir.reporting.sections.formulas import flow_label
from symseir.reporting.sections.pontryagin import Derivation
from symseir.typeset.boxes import EQUALS, row
from symseir.typeset.expressions import Typesetter, number
lazy from symseir import plot
lazy from symseir.controlling.results import OptimalControl

_MOST_ARCS = 6
_ROUNDING = 1e-9
_PLACES = {"lower": "at its lower bound", "upper": "at its upper bound", "between": "between its bounds"}


def document(result: OptimalControl, *, plain: bool = False, pictures: bool = False) -> Document:
    """`plain` is for a terminal. With `pictures` it is a report, which also states the model."""
    derivation = Derivation(result, plain=plain)
    sections = [
        ("problem", "The problem", derivation.statement()),
        ("pontryagin", "Pontryagin's conditions", derivation.principle()),
        ("solution", "The optimal control", _solution(derivation, pictures=pictures)),
        ("checks", "Checks", _checks(result)),
        ("strategies", "Strategies", _strategies(result, derivation.typeset)),
    ]
    if pictures:
        problem = derivation.problem
        typeset = Typesetter(problem.declared)
        sections[:0] = [
            ("equations", "Equations", model.equations(typeset)),
            ("parameters", "Parameters and initial values", model.values(problem.model, typeset)),
        ]
    written = [Section(name, title, list(blocks)) for name, title, blocks in sections]
    title, description = f"Optimal control of {result.model.name}", result.model.description
    summary = [Paragraph(["The lowest cost found is ", number(result.cost, 7), ". The optimum is local."])] * pictures
    return Document(title, description, summary, [section for section in written if section.blocks])


def _solution(derivation: Derivation, *, pictures: bool) -> Iterator[Block]:
    result, typeset, controls = derivation.result, derivation.typeset, derivation.problem.controls
    yield Paragraph(["The lowest cost found is ", row(derivation.J, EQUALS, number(result.cost, 7)), "."])
    if result.cost_without is not None:
        usual = series((row(typeset(x.symbol), EQUALS, number(x.baseline)) for x in controls), 6)
        yield Paragraph(["Without control, that is with ", *usual, ", it is ", number(result.cost_without, 7), "."])
    first, last = result.t[[0, -1]]
    digits = 3 + int(math.log10(max(abs(first), abs(last), last - first) / (last - first)) + 0.5)  # as for t = 2020.33
    lines: list[Text] = []
    for control in controls[: derivation.most]:
        arcs = result.arcs[control.symbol.name]
        is_linear = result.characterisations[control.symbol].kind == "switching"
        line: list[Part] = [typeset(control.symbol), " is "]
        for arc in arcs[:_MOST_ARCS]:
            place = "singular" if is_linear and arc.where == "between" else _PLACES[arc.where]
            until: list[Part] = [" until about ", number(arc.end, digits), ", then "]
            line += [place, *(until if arc is not arcs[-1] else [" throughout." if len(arcs) == 1 else "."])]
        lines.append([*line, "it changes again."] if len(arcs) > _MOST_ARCS else line)
    yield Items(lines)
    if any("singular" in line for line in lines if isinstance(line, list)):
        yield aside(
            "On a singular arc, the cost hardly changes when the control oscillates quickly. "
            "So the mean of the control there is more accurate than its value at each time"
        )
    yield from (Paragraph(prose(note), caution=True) for note in result.notes)
    if pictures:
        yield Picture("control", plot.control(result), "The optimal control, and the states with and without it.")


def _checks(result: OptimalControl) -> Iterator[Block]:
    rows: list[list[Text]] = [[f"{x.intervals:,}", number(x.cost, 9), figure(x.residual, ".1e")] for x in result.grids]
    yield Paragraph("The grid was refined until the cost settled.")
    yield Table(["Intervals", "Cost", "Residual"], rows, "rrr")
    yield aside("The residual is zero if the controls meet the optimality condition on the grid, and at most about 1")
    if result.reference_cost is None:
        yield Paragraph("The cost was not checked against the independent reference.")
    else:
        yield Paragraph(
            ["The independent reference gives these controls the cost ", number(result.reference_cost, 9), "."]
        )
    costs = result.start_costs
    lowest, highest = number(costs[0], 5), number(costs[-1], 5)
    reached: list[Part] = ["the cost ", lowest] if lowest == highest else ["costs from ", lowest, " to ", highest]
    tried = f"On the first grid, {counted(len(costs), 'start')} reached "
    yield Paragraph([tried, *reached, ". The optimum is local: a start that was not tried may lead to a lower cost."])


def _strategies(result: OptimalControl, typeset: Typesetter) -> Iterator[Block]:
    if not result.strategies:
        return

    def cell(value: float | None, digits: int = 4) -> Text:
        return "–" if value is None else number(value, digits)

    rows: list[list[Text]] = [
        [
            series(map(typeset, x.controls), last=", ") or "none",
            cell(x.cost, 6),
            *map(cell, (x.averted, x.control_cost, x.acer)),
            cell(x.icer) if x.dominated is None else "dominated" if x.dominated == "strongly" else "weakly dominated",
        ]
        for x in result.strategies
    ]
    yield from shortened(
        Table(["Controls", "Total cost", "Averted", "Control cost", "ACER", "ICER"], rows, "lrrrrr"), 64
    )
    usual = next(x.infections for x in result.strategies if not x.controls)
    flows = series(flow_label(label, typeset) for label in result.new_infections)
    counting: list[Part] = [", counted along ", *flows] if flows else []
    yield Paragraph(["Without control there are ", number(usual), " infections", *counting, "."])
    if any(x.averted < -_ROUNDING * abs(usual) for x in result.strategies):
        yield aside(
            "A strategy can lower the cost and yet lead to more infections, as when it cures people who are then "
            "infected again. To count other flows, give their rate with --infections"
        )
    yield aside(
        "The control cost is what the controls add to the running cost. ACER is that cost for each infection averted. "
        "ICER is the extra cost for each extra infection averted, over the last row above that is not dominated. "
        "A strategy is dominated if another averts as many for no more cost, "
        "and weakly dominated if a more effective one has a lower ICER"
    )
