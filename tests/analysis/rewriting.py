"""The same model, written in other ways."""

import sympy
from analysis.catalogue import make

import symseir as ss


def _values(model, name=str):
    return {
        "compartments": {name(symbol): model.values[symbol] for symbol in model.compartments},
        "parameters": {name(symbol): model.values[symbol] for symbol in model.parameters},
    }


def _from_flows(flows, **tables):

    return ss.Model("test", [ss.Flow(*flow) for flow in flows], **tables)


def as_equations(model, _):
    return make(equations={symbol.name: ode for symbol, ode in model.odes.items()}, **_values(model)), {}


def as_collected_equations(model, _):
    """With each compartment's own factor taken out, as in I*(beta*S - gamma - mu)."""
    equations = {symbol.name: sympy.collect(ode, symbol) for symbol, ode in model.odes.items()}
    return make(equations=equations, **_values(model)), {}


def reordered_and_renamed(model, random):
    """The names are dealt out afresh, so that the susceptible may well be called I."""
    old = list(model.compartments)
    names = dict(zip(old, random.sample(old, len(old)), strict=True))
    flows = [
        (names.get(flow.source), names.get(flow.target), model.expand(flow.rate).xreplace(names))
        for flow in random.sample(model.flows, len(model.flows))
    ]
    tables = _values(model, lambda symbol: names.get(symbol, symbol).name)
    tables["compartments"] = dict(random.sample(list(tables["compartments"].items()), len(old)))
    return _from_flows(flows, **tables), {a.name: b.name for a, b in names.items()}


def with_flows_split(model, random):
    flows = []
    for flow in model.flows:
        share = sympy.Rational(random.randint(1, 9), 10)
        flows += [(flow.source, flow.target, part * model.expand(flow.rate)) for part in (share, 1 - share)]
    return _from_flows(random.sample(flows, len(flows)), **_values(model)), {}


REWRITINGS = [as_equations, as_collected_equations, reordered_and_renamed, with_flows_split]
