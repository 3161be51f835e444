"""Declare an epidemic model once; get its equations, R0, equilibria and verified solvers."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from symseir.display import renderers as _renderers
from symseir.version import __version__ as __version__

# Imported on first use, so that the command starts at once and pays only for what it needs.
_PUBLIC = {
    "InputError": "errors",
    "RunError": "errors",
    "SymseirError": "errors",
    "SymseirWarning": "errors",
    "load": "formats._load",
    "export": "formats._export",
    "Event": "model.declaration",
    "Flow": "model.declaration",
    "Model": "model.model",
    "compartments": "model.expressions.symbols",
    "parameters": "model.expressions.symbols",
    "t": "model.expressions.symbols",
    "analyze": "analysis",
    "bifurcation": "analysis",
    "branches": "analysis",
    "conserved_totals": "analysis",
    "effective_r": "analysis",
    "elasticities": "analysis",
    "equilibria": "analysis",
    "final_size": "analysis",
    "growth_rate": "analysis",
    "herd_immunity": "analysis",
    "invasion_numbers": "analysis",
    "periodic_r0": "analysis",
    "outbreak_probability": "analysis",
    "r0": "analysis",
    "threshold": "analysis",
    "prove": "proofs",
    "generate": "generation",
    "simulate": "simulation._simulate",
    "Solution": "simulation.solution",
    "sweep": "sweeping",
    "sample": "sampling",
    "compare": "verification",
    "convergence": "verification",
    "verify": "verification",
    "fit": "fitting",
    "control": "controlling",
    "report": "reporting",
}
__all__ = [*_PUBLIC, "plot"]


def _as_html(result: object) -> str | None:
    from symseir.reporting.notebook import as_html

    return as_html(result)


_renderers["html"] = _as_html

if TYPE_CHECKING:
    from symseir import plot as plot
    from symseir.analysis import analyze as analyze
    from symseir.analysis import bifurcation as bifurcation
    from symseir.analysis import branches as branches
    from symseir.analysis import conserved_totals as conserved_totals
    from symseir.analysis import effective_r as effective_r
    from symseir.analysis import elasticities as elasticities
    from symseir.analysis import equilibria as equilibria
    from symseir.analysis import final_size as final_size
    from symseir.analysis import growth_rate as growth_rate
    from symseir.analysis import herd_immunity as herd_immunity
    from symseir.analysis import invasion_numbers as invasion_numbers
    from symseir.analysis import outbreak_probability as outbreak_probability
    from symseir.analysis import periodic_r0 as periodic_r0
    from symseir.analysis import r0 as r0
    from symseir.analysis import threshold as threshold
    from symseir.controlling import control as control
    from symseir.errors import InputError as InputError
    from symseir.errors import RunError as RunError
    from symseir.errors import SymseirError as SymseirError
    from symseir.errors import SymseirWarning as SymseirWarning
    from symseir.fitting import fit as fit
    from symseir.formats._export import export as export
    from symseir.formats._load import load as load
    from symseir.generation import generate as generate
    from symseir.model.declaration import Event as Event
    from symseir.model.declaration import Flow as Flow
    from symseir.model.expressions.symbols import compartments as compartments
    from symseir.model.expressions.symbols import parameters as parameters
    from symseir.model.expressions.symbols import t as t
    from symseir.model.model import Model as Model
    from symseir.proofs import prove as prove
    from symseir.reporting import report as report
    from symseir.sampling import sample as sample
    from symseir.simulation._simulate import simulate as simulate
    from symseir.simulation.solution import Solution as Solution
    from symseir.sweeping import sweep as sweep
    from symseir.verification import compare as compare
    from symseir.verification import convergence as convergence
    from symseir.verification import verify as verify
else:

    def __getattr__(name: str) -> object:
        if name == "plot":
            return _import_module("symseir.plot")
        if name not in _PUBLIC:
            raise AttributeError(f"module 'symseir' has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"symseir.{_PUBLIC[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
