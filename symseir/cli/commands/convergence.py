"""`symseir convergence`."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

from symseir.cli.options import End, Force, Json, ModelName, Plot, Settings, draw, listed, open_model
from symseir.errors import InputError


def convergence(
    model: ModelName,
    method: Annotated[str, typer.Option(metavar="M", help="euler, heun, rk4, rkf45 or abm.")] = "rk4",
    steps: Annotated[list[str] | None, typer.Option("--steps", "--step", metavar="H,H,...", help="The steps.")] = None,
    end: End = None,
    settings: Settings = None,
    json: Json = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Mean errors and observed orders over a list of steps.

    \b
    Example:
      symseir convergence jiao --method rkf45 --steps 0.8,0.4,0.2,0.1
    """
    from dataclasses import asdict

    from symseir import verification
    from symseir.cli.layout import as_json, paragraph, table
    from symseir.files.csv_text import csv_lines

    try:
        lengths = [float(step) for step in listed(steps)] if steps else None
    except ValueError:
        raise InputError(f"--steps needs numbers separated by commas, not {','.join(steps or ())!r}") from None
    result = verification.convergence(open_model(model, settings), method, lengths, end=end)
    columns = (result.absolute, result.relative, result.absolute_orders, result.relative_orders)
    rows = {
        name: list(zip(result.steps, *(column[name] for column in columns), strict=True)) for name in result.absolute
    }
    if json:
        print(as_json(asdict(result)))
    elif csv:
        header = "compartment step mean_absolute_error mean_relative_error order_absolute order_relative".split()
        sys.stdout.writelines(csv_lines(header, ((name, *row) for name in rows for row in rows[name])))
    else:
        print(paragraph(f"{result.name} by {method} (order {result.order}): mean errors over each step's grid"))
        for name, entries in rows.items():
            cells = [[f"{h:g}", f"{a:.3e}", _order(p), f"{r:.3e}", _order(q)] for h, a, r, p, q in entries]
            print(f"\n{name}\n" + table([["step", "absolute", "order", "relative", "order"], *cells]))
        for remark in result.notes:
            print("\n" + paragraph(remark))
    draw("convergence", result, plot, force)


def _order(order: float | None) -> str:
    return "-" if order is None else f"{order:.3f}"
