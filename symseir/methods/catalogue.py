"""The methods that symseir generates. A new one is one more entry in METHODS."""

from symseir.errors import InputError, did_you_mean, listing
from symseir.methods.adams import Adams
from symseir.methods.method import Method, Registry
from symseir.methods.rodas import RODAS
from symseir.methods.tableau import Tableau

_RK4 = Tableau.read(
    "rk4",
    "the classical Runge-Kutta method",
    ["0 |", "1/2 | 1/2", "1/2 | 0 1/2", "1 | 0 0 1"],
    weights="1/6 1/3 1/3 1/6",
)

METHODS = Registry(
    (method.name, method)
    for method in (
        Tableau.read("euler", "Euler's method", ["0 |"], weights="1"),
        Tableau.read("heun", "Heun's method", ["0 |", "1 | 1"], weights="1/2 1/2"),
        _RK4,
        Tableau.read(
            "rkf45",
            "the Runge-Kutta-Fehlberg pair",
            [
                "0     |",
                "1/4   | 1/4",
                "3/8   | 3/32       9/32",
                "12/13 | 1932/2197  -7200/2197  7296/2197",
                "1     | 439/216    -8          3680/513    -845/4104",
                "1/2   | -8/27      2           -3544/2565  1859/4104    -11/40",
            ],
            weights="16/135 0 6656/12825 28561/56430 -9/50 2/55",
            embedded="25/216 0 1408/2565 2197/4104 -1/5 0",
        ),
        Adams("abm", "the four-step Adams-Bashforth-Moulton method", 4, starter=_RK4),
    )
)
"""The methods that `build` writes."""

STIFF_METHODS = Registry({RODAS.name: RODAS})
"""Further methods, which are generated only when they are asked for."""


def method_named(name: str, others: tuple[str, ...] = ()) -> Method:
    """The generated method of that name. `others` are further names that the caller accepts."""
    method = METHODS.get(name) or STIFF_METHODS.get(name)
    if method is None:
        known = [*METHODS, *STIFF_METHODS, *others]
        hint = f"{did_you_mean(str(name), known)}The methods are {listing(known, 20)}."
        raise InputError(f"unknown method {name!r}", hint=hint)
    return method
