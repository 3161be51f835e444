"""The same model, written in other ways."""

import re
import tempfile
import warnings
from pathlib import Path

import sympy
from analysis.catalogue import make

import symseir as ss


def _values(model, name=str):
    return {
        "compartments": {name(symbol): model.values[symbol] for symbol in model.compartments},
        "parameters": {name(symbol): model.values[symbol] for symbol in model.parameters},
    }


def _from_flows(flows, **tables):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SymseirWarning)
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


# What follows keeps the dynamics near the disease-free state, and so the infected set and R0.


def _with_rates(model, change, **tables):
    flows = [(flow.source, flow.target, change(model.expand(flow.rate), flow)) for flow in model.flows]
    return _from_flows(flows, **_values(model) | tables)


def population_scaled(model, random):
    scale = sympy.Integer(10) ** random.choice([-6, -3, 3, 9])
    shares = {symbol: symbol / scale for symbol in model.compartments}
    initial = {symbol.name: model.values[symbol] * scale for symbol in model.compartments}
    return _with_rates(model, lambda rate, _: scale * rate.xreplace(shares), compartments=initial)


def in_another_time_unit(model, random):
    unit = random.choice([365, sympy.Rational(1, 86400), 86400 * 365])
    return _with_rates(model, lambda rate, _: unit * rate)


def guarded(model, random):
    """Some flows get a condition that holds from the initial state to the disease-free one."""
    free = ss.equilibria(model, time_budget=0).disease_free.state
    lowest = {x: min(free[x.name], float(model.values[x])) for x in model.compartments}
    host, everyone = max(lowest, key=lowest.get), sum(model.compartments)
    conditions = [sympy.Symbol("t") < 1000, everyone < 10**15]
    if lowest[host] > 0:
        floor = sympy.Rational(f"{lowest[host] / 10:.2g}")
        conditions += [everyone > floor, host > floor]
    return _with_rates(model, lambda rate, _: sympy.Piecewise((rate, random.choice([True, *conditions])), (0, True)))


def clamped(model, random):
    def clamp(rate, flow):
        options = [
            sympy.Min(rate, 10**15, evaluate=False),
            rate.xreplace({x: sympy.Max(x, 0) for x in model.compartments}),
        ]
        if flow.source is not None and flow.target is not None:
            options += [sympy.Max(rate, 0, evaluate=False), sympy.Min(rate, 10**6 * flow.source, evaluate=False)]
        return random.choice(options)

    return _with_rates(model, clamp)


def definitions_written_out(model, _):
    return _with_rates(model, lambda rate, _: rate)


def definitions_introduced(model, random):
    """As equations, in which sums of parameters have names, and so do some of the gains."""
    definitions, gains, losses = {}, dict.fromkeys(model.compartments, 0), dict.fromkeys(model.compartments, 0)

    def named(expression):
        return definitions.setdefault(expression, sympy.Symbol(f"named{len(definitions)}"))

    def constants_named(expression):
        sums = [s for s in sympy.ordered(expression.atoms(sympy.Add)) if s.free_symbols <= set(model.parameters)]
        return expression.xreplace({total: named(total) for total in sums})

    for flow in model.flows:
        rate = model.expand(flow.rate)
        if flow.source is not None:
            losses[flow.source] += rate
        if flow.target is not None:
            gains[flow.target] += named(rate) if random.random() < 0.3 else constants_named(rate)
    equations = {x.name: gains[x] - constants_named(sympy.collect(losses[x], x)) for x in model.compartments}
    return make(equations=equations, definitions={v.name: k for k, v in definitions.items()}, **_values(model))


def flows_multiplied_out(model, _):
    return _with_rates(model, lambda rate, _: sympy.expand(rate))


def equations_multiplied_out(model, _):
    return make(equations={x.name: sympy.expand(ode) for x, ode in model.odes.items()}, **_values(model))


def through_sbml(model, _):
    """Without the copy of the model file that an export carries."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SymseirWarning)
        path = Path(folder) / "model.xml"
        ss.export(model, "sbml", path=path)
        text = re.sub(r"<annotation>.*?</annotation>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
        path.write_text(text, encoding="utf-8")
        return ss.load(path)


def through_lumped_sbml(model, random):
    """With one reaction for all the gains of each species, and one for all its losses."""
    flows = []
    for x in model.compartments:
        for ends, side in (((None, x), "target"), ((x, None), "source")):
            if rates := [model.expand(flow.rate) for flow in model.flows if getattr(flow, side) == x]:
                flows.append((*ends, sum(rates)))
    return through_sbml(_from_flows(flows, **_values(model)), random)


def without_values(model):
    """The initial values stay, because a closed population has nothing else to give its size."""
    flows = [(flow.source, flow.target, model.expand(flow.rate)) for flow in model.flows]
    return _from_flows(flows, **_values(model) | {"parameters": [symbol.name for symbol in model.parameters]})


NEAR_THE_DISEASE_FREE_STATE = [
    population_scaled,
    in_another_time_unit,
    guarded,
    clamped,
    definitions_written_out,
    definitions_introduced,
    flows_multiplied_out,
    equations_multiplied_out,
    through_sbml,
    through_lumped_sbml,
]
