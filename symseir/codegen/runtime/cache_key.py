"""What a model's code depends on, which is everything but its numbers."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sympy import Basic

from symseir.codegen.runtime.cache import key_of
from symseir.model.declaration import Declaration, Quantity


def structure_key(declared: Declaration) -> str:
    """The same for two models that differ only in their parameters and initial values."""
    return key_of([_spelt(getattr(declared, field.name)) for field in fields(declared) if field.compare])


def open_values(declared: Declaration) -> dict[str, str | None]:
    """The values that are not plain numbers: a key for each formula, and None where there is no value."""
    return {
        member: None if value is None else key_of(_spelt(value))
        for quantity in (*declared.compartments, *declared.parameters)
        if not all(value is not None and value.is_Rational for value in quantity.values)
        for member, value in zip(declared.members(quantity.name), quantity.values, strict=True)
        if value is None or not value.is_Rational
    }


def _spelt(part: Any) -> Any:
    """Nested lists of plain data. SymPy's printers are slower, and omit an index's group."""
    if isinstance(part, Quantity):
        return part.name, part.groups
    if isinstance(part, Basic):
        return type(part).__name__, _spelt(part.args) if part.args else part._hashable_content()
    if isinstance(part, Mapping):
        return _spelt(tuple(part.items()))
    return [_spelt(entry) for entry in part] if isinstance(part, tuple) else part
