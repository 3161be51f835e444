"""The one JSON writer."""

import dataclasses
import json
import math
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import sympy

from symseir.model.model import Model, declaration
from symseir.model.text_printer import Printer


def json_text(value: Any, model: Model | None = None) -> str:
    """Strict JSON, in which formulas are text in the syntax of the `model`'s file.

    A number that is not finite becomes null, a complex number its real and imaginary parts, a date its ISO text,
    and a dataclass an object with its fields.
    """
    show = Printer(None if model is None else declaration(model))

    def plain(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic | sympy.MatrixBase):
            return plain(part.tolist())
        if isinstance(part, sympy.Basic):
            return show(part)
        if dataclasses.is_dataclass(part):
            return {field.name: plain(getattr(part, field.name)) for field in dataclasses.fields(part)}
        if isinstance(part, Mapping):
            return {str(plain(key)): plain(entry) for key, entry in part.items()}
        if isinstance(part, list | tuple):
            return list(map(plain, part))
        if isinstance(part, complex):
            return plain([part.real, part.imag])
        if isinstance(part, date):
            return part.isoformat()
        return None if isinstance(part, float) and not math.isfinite(part) else part

    return json.dumps(plain(value), indent=2, allow_nan=False)
