"""What all results of the analysis share."""

from collections.abc import Mapping
from dataclasses import dataclass

from sympy import Expr, Symbol

from symseir.display import Displayed
from symseir.errors import listing
from symseir.model.model import Model, declaration
from symseir.model.text_printer import Printer

Where = Mapping[Symbol, Expr]


def number_text(value: float | None) -> str:
    return "no value" if value is None else f"{value:.6g}"


def formula_text(result: Result, formula: Expr | None) -> str:
    return "" if formula is None else Printer(declaration(result.model))(formula)


def pairs_text(values: Mapping[str, float | None]) -> str:
    return listing((f"{name}={number_text(value)}" for name, value in values.items()), 8)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(Displayed):
    """The model that was analysed, and remarks that belong with the answer."""

    model: Model
    notes: tuple[str, ...] = ()
