"""SBML documents from a few lines of text, and libroadrunner's runs of them.

compartment C = 2                     parameter k = 0.3            function f(x, y) = x*y
species A in C = 5 amount boundary    (also: constant, substance, factor=k; a concentration otherwise)
reaction J: 2 A + n:1.5 B -> {k*2} C ; k*A ; k=3 ; fast
x := formula      x' = formula        x(0) = formula               0 = formula         factor k
event trigger ; x = formula ; priority=2 ; delay=0 ; late ; cancellable ; at_start
"""

import re

import libsbml
import numpy as np
import roadrunner

import symseir as ss

roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)


def sbml(text, level=(3, 2)):
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    model.setId("example")
    lines = [line.strip() for line in text.strip().splitlines() if line.strip()]
    declarations = ("compartment", "species", "parameter", "function")
    for line in sorted(lines, key=lambda line: line.split()[0] not in declarations):
        word, _, rest = line.partition(" ")
        if word in _BUILDERS:
            _BUILDERS[word](model, rest)
        else:
            _rule(model, line)
    for variable in (*model.getListOfParameters(), *model.getListOfCompartments()):
        key = variable.getId()
        events = [event.getEventAssignment(key) for event in model.getListOfEvents()]
        variable.setConstant(not (model.getRule(key) or any(events)))
    return libsbml.writeSBMLToString(document)


def _math(model, formula):
    node = libsbml.parseL3FormulaWithModel(formula, model)
    assert node is not None, libsbml.getLastParseL3Error()
    return node


def _compartment(model, text):
    name, _, size = text.partition(" = ")
    compartment = model.createCompartment()
    compartment.setId(name)
    compartment.setSpatialDimensions(0 if size == "point" else 3)
    if size not in ("", "point"):
        compartment.setSize(float(size))


def _species(model, text):
    name, _, home, _, value, *words = text.split()
    species = model.createSpecies()
    species.setId(name)
    species.setCompartment(home)
    (species.setInitialAmount if "amount" in words else species.setInitialConcentration)(float(value))
    species.setBoundaryCondition("boundary" in words)
    species.setConstant("constant" in words)
    species.setHasOnlySubstanceUnits("substance" in words)
    for word in words:
        if word.startswith("factor="):
            species.setConversionFactor(word[7:])


def _parameter(model, text):
    name, _, value = text.partition(" = ")
    parameter = model.createParameter()
    parameter.setId(name)
    if value:
        parameter.setValue(float(value))


def _function(model, text):
    name, arguments, body = re.fullmatch(r"(\w+)\((.*?)\) = (.*)", text).groups()
    function = model.createFunctionDefinition()
    function.setId(name)
    function.setMath(_math(model, f"lambda({arguments}{', ' * bool(arguments)}{body})"))


def _reaction(model, text):
    name, _, text = text.partition(":")
    scheme, law, *options = map(str.strip, text.split(";"))
    reaction = model.createReaction()
    reaction.setId(name)
    reaction.setReversible(False)
    reaction.setFast("fast" in options)
    for side, create in zip(scheme.split("->"), (reaction.createReactant, reaction.createProduct), strict=True):
        for term in filter(str.strip, side.split(" + ")):
            count, _, species = term.strip().rpartition(" ")
            reference = create()
            reference.setSpecies(species)
            if count.startswith("{"):
                reference.createStoichiometryMath().setMath(_math(model, count[1:-1]))
                continue
            key, _, count = count.rpartition(":")
            reference.setId(key)
            reference.setConstant(not key)
            reference.setStoichiometry(float(count or 1))
    if law:
        kinetics = reaction.createKineticLaw()
        kinetics.setMath(_math(model, law))
        for key, value in (option.split("=") for option in options if "=" in option):
            local = kinetics.createLocalParameter() if model.getLevel() > 2 else kinetics.createParameter()
            local.setId(key)
            local.setValue(float(value))


def _event(model, text):
    condition, *options = map(str.strip, text.split(";"))
    event = model.createEvent()
    event.setUseValuesFromTriggerTime("late" not in options)
    trigger = event.createTrigger()
    trigger.setMath(_math(model, condition))
    trigger.setPersistent("cancellable" not in options)
    trigger.setInitialValue("at_start" not in options)
    for key, value in (map(str.strip, option.split("=", 1)) for option in options if "=" in option):
        create = {"priority": event.createPriority, "delay": event.createDelay}.get(key)
        part = create() if create else event.createEventAssignment()
        if not create:
            part.setVariable(key)
        part.setMath(_math(model, value))


def _rule(model, line):
    name, sign, formula = re.fullmatch(r"(\w+)( :=|' =|\(0\) =| =) (.*)", line).groups()
    if sign == "(0) =":
        rule = model.createInitialAssignment()
        rule.setSymbol(name)
    elif sign == " =":
        rule = model.createAlgebraicRule()
    else:
        rule = model.createAssignmentRule() if sign == " :=" else model.createRateRule()
        rule.setVariable(name)
    rule.setMath(_math(model, formula))


_BUILDERS = {
    "compartment": _compartment,
    "species": _species,
    "parameter": _parameter,
    "function": _function,
    "reaction": _reaction,
    "event": _event,
    "factor": libsbml.Model.setConversionFactor,
}


def load(text, folder):
    path = folder / "example.xml"
    path.write_text(text, encoding="utf-8")
    return ss.load(path)


def run(model, times):
    return ss.simulate(model, end=times[-1], times=times, rtol=1e-10, atol=1e-12, backend="python")


def peer_run(text, ids, times):
    """libroadrunner's amounts or values of `ids`: a row for each time."""
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    runner.integrator.maximum_time_step = (times[-1] - times[0]) / 500
    runner.timeCourseSelections = list(ids)
    return np.array(runner.simulate(times=[float(time) for time in times]))


def random_network(draw):
    """The text of a model that mixes SBML's features at random; `draw` is a random.Random."""

    def size():
        return f"{draw.uniform(0.3, 2):.2f}"

    def maybe(text, chance=0.3):
        return text if draw.random() < chance else ""

    def formula(names):
        a, b = draw.choices(names, k=2)
        forms = [f"k*{a}", f"f({a}, {b})", f"{a}/(1 + {b}^2)", f"exp(-{a}^2)", f"1 + sin(time)*{a}/9"]
        forms += [f"piecewise({a}, time < {size()}7, {b}/2)", f"max({a}, {size()})", f"sqrt(1 + {a}^2)"]
        return draw.choice(forms)

    lines = ["function f(a, b) = a/(2 + b^2)", f"parameter k = {size()}", f"parameter q = {size()}"]
    lines += [
        f"parameter w = {size()}",
        f"compartment C = {size()}",
        f"compartment D = {draw.choice([1, 3])}",
    ]
    lines += [maybe("factor w", 0.2), maybe("k(0) = 2*w/(1 + time)"), maybe("D(0) = 1 + w")]
    resized = draw.choice(["", "", "C' = 0.2", "C := 1 + time/4", "event"])
    lines.append(f"event time > {size()}3 ; C = 2*C" if resized == "event" else resized)
    reacting, readable, settable = [], ["k", "q", "C", "D"], ["q"]
    for name in ("A", "B", "E", "F", "G"):
        role = draw.choice(["reacts"] * 4 + ["boundary", "constant", "rate", "rule"]) if reacting else "reacts"
        home = "D" if role == "rate" and resized else draw.choice("CD")  # libroadrunner lacks the product rule
        flags = {"reacts": maybe("factor=w", 0.2), "constant": "boundary constant"}.get(role, "boundary")
        lines.append(f"species {name} in {home} = {size()} {flags} {maybe('amount', 0.5)} {maybe('substance')}")
        if role == "rule":
            lines.append(f"{name} := {formula(readable)}")
        else:
            lines.append(maybe(f"{name}(0) = {formula(readable)}"))
        lines.append(f"{name}' = {formula(readable)} - {name}" if role == "rate" else "")
        settable += [name] * (role not in ("constant", "rule"))
        reacting.append(name)
        readable.append(name)
    lines.append(maybe(f"q' = {formula(readable)} - q"))
    for number in range(draw.randint(2, 4)):
        a, b, c = draw.choices(reacting, k=3)
        count = draw.choice(["", "", "2 ", "0.5 ", f"n{number}:1.5 "])
        lines.append(maybe(f"n{number}(0) = k/2", 0.5) if ":" in count else "")
        law = f"{a}*tanh({formula(readable)})^2"
        lines.append(f"reaction J{number}: {a} -> {count}{b}{maybe(f' + {c}')} ; {law}/3 ; {maybe('k=0.7')}")
    triggers = [f"time >= {size()}1", f"{draw.choice(settable)} > {size()}9", f"sin(3*time) > 0.{size()[2:]}"]
    for priority in draw.sample(range(9), draw.randint(0, 4)):
        changes = " ; ".join(f"{x} = {formula(readable)}" for x in draw.sample(settable, draw.randint(1, 2)))
        flags = " ; ".join(maybe(flag, 0.4) for flag in ("late", "cancellable", "at_start"))
        lines.append(f"event {draw.choice(triggers)} ; {changes} ; priority={priority} ; {flags}")
    return "\n".join(filter(None, lines))


def random_cascade(draw):
    """The text of a model whose events fire together, set each other off and cancel each other."""
    lines = ["parameter a = 0", "parameter b = 1", "parameter c = 2"]
    for priority in draw.sample(range(20), draw.randint(3, 6)):
        x, y, z = draw.choices("abc", k=3)
        condition = draw.choice(["true", f"{z} {draw.choice('<>')} {draw.randint(0, 3)}.5"] * 2 + [f"{y} > {z}"])
        value = draw.choice([f"{y} + 1", f"{y} - {z}", f"2*{y}", str(draw.randint(0, 4))])
        flags = " ; ".join(flag for flag in ("late", "cancellable") if draw.random() < 0.5)
        lines.append(f"parameter n{priority} = 0")
        trigger = f"time > 0.{draw.choice('336')} && {condition} && n{priority} < 3"
        lines.append(f"event {trigger} ; {x} = {value} ; n{priority} = n{priority} + 1 ; priority={priority} ; {flags}")
    return "\n".join(lines)
