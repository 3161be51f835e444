"""Modules generated from a slightly altered model must fail, even where the declared run shows no difference."""

import copy
import random
import re

import numpy as np
import pytest
from models import METHODS

import symseir as ss
from symseir.methods.catalogue import method_named
from symseir.verification._verify import Checks
from symseir.verification.fixture import Fixture
from symseir.verification.solver import solver_of

pytestmark = pytest.mark.filterwarnings("ignore::symseir.SymseirWarning")

SIR = {
    "compartments": {"S": 990, "I": 10, "R": 0},
    "parameters": {"beta": 0.3, "gamma": 0.1, "r": 0.05, "K": 50000, "limit": 900, "v": 0, "twin": 0.1},
    "definitions": {"N": "S + I + R"},
    "time": {"end": 40},
}


def sir(recovery="0", *, parameters=None, definitions=None, **keys):
    flows = ["S -> I : beta*S*I/N", f"I -> R : gamma*I + ({recovery})"]
    more = {
        "parameters": SIR["parameters"] | (parameters or {}),
        "definitions": SIR["definitions"] | (definitions or {}),
    }
    return SIR | {"flows": flows} | more | keys


def by_age(size):
    return {
        "flows": ["S[a] -> I[a] : q*S[a]*force", "I[a] -> R[a] : I[a]/9 + min(I[a]/20, <2>*K[a])"],
        "groups": {"age": size},
        "compartments": {"S[age]": 1000, "I[age]": 2, "R[age]": 0},
        "parameters": {"q": 0.3 / size, "K[age]": 1e5, "v[age]": 0},
        "definitions": {"total": "sum(I[b] for b in age)", "force": "total/1000*(<1.5> if total > <800000> else 1)"},
        "events": [{"at": "<300>", "move": "S[a] -> R[a] : <0.5>*v[a]*S[a]"}],
        "time": {"end": 2},
    }


# <2> is a number that a slip changes by a few per cent, and <a|b> is a, which a slip replaces with b.
MODELS = {
    "unreached code": sir(
        "min(r*I, <1>*K)",
        events=[
            {"when": "I > <1>*limit", "once": True, "set": {"beta": "<0.4>*beta"}},
            {"at": "<20>", "move": ["S -> <R|I> : <1>*v*S"]},
        ],
    ),
    "sliding": sir("<3> if I > <20> else 0"),
    "conditionals": sir(
        "<0.2>*I if I > <5000> and t > <70> and t < <80> else (<3> if S > <20000> or R > <1e7> else 0)"
    ),
    "corners": sir("max(<2>*I - K, 0) + (<2>*r*abs(I - <3>*K) + min(<4>*K, <5>*limit, <0.1>*I))/1e5"),
    "floors": sir("<0.1>*floor(I/<7000>) + <2>*floor(t/<365>)"),
    "nested": sir("<3>*guard", definitions={"guard": "r*I if max(S, <2>*R) > <1>*K else 0"}),
    "shared conditions": sir(
        "(<2> if t > 50 and I > K else 0)", counters={"c": "(1 if t > 50 else 2) + (I if I > K else 0)"}
    ),
    "clamps": sir("(<0.1>*S if S < 0 else 0) + (<2>*I if v == 3 else 0)"),
    "hidden terms": sir("<2>*v*I + (<gamma|twin> - 0.1)*S + <3>*tiny*I", parameters={"tiny": 1e-15}),
    "formulas": sir("k*I", parameters={"k": "r + <2>*v"}, compartments={"S": "990 - <3>*v", "I": 10, "R": 0}),
    "series": sir(
        "v*s*I + (u if I > K else 0)",
        parameters={
            "s": {"times": [0, "<50>", "<90>"], "values": ["<1>", "<2>", "<3>"], "interpolation": "<linear|step>"},
            "u": {"times": [-9, "<60>", "<70>"], "values": ["<4>", "<5>", "<6>"]},
        },
    ),
    "late events": sir(
        "min(r*I, K)",
        events=[
            {"at": ["<50>", "<300>"], "set": {"K": "<0.5>*K"}},
            {"at": "<60>", "every": "<7>", "until": "<100|107>", "move": "S -> R : min(<0.1>*S, <2>*K)"},
            {"at": "<500> + <40>*v", "set": {"I": "<2>*I if S > <4000> else I + <30>"}},
        ],
    ),
    "moved thresholds": sir(
        "(r*I if I > K else 0) + (<2>*r*I if v > 0 else 0)",
        events=[
            {"at": 50, "set": {"K": "<2>*K"}},
            {"when": "t > <80>", "set": {"K": "<0.5>*K"}},
            {"at": "<60>", "set": {"v": "<1|0>"}},
        ],
    ),
    "an extra time": sir(events=[{"at": [10, "<90|25>"], "move": "S -> R : 30*v*S"}]),
    "options": sir(
        events=[
            {"when": "I > <2>*limit", "once": "<True|False>", "move": "I -> S : <0.9>*I"},
            {"when": "R > <3000> and t > <100>", "at_start": "<False|True>", "set": {"gamma": "<2>*gamma"}},
            {"when": "S > <5000>", "at_start": "<True|False>", "move": "S -> : <0.2>*S"},
        ]
    ),
    "snapshot": sir(
        events=[
            {"at": 70, "move": "S -> R : S/2"},
            {"at": 70, "snapshot": "<True|False>", "set": {"I": "I + <0.1>*S"}},
            {"at": 70, "snapshot": "<False|True>", "set": {"R": "R + <0.1>*S"}},
        ]
    ),
    "groups": by_age(2),
    "many groups": by_age(21),
}
# I has one peak, so no run can show whether the event would fire a second time.
UNREACHED = {"unreached code": ["no values were found that test `once` of event 1"]}
MARK = re.compile(r"<([^<> ]+)>")


def filled(template, slip=None, factor=1.0):
    """The model, with a slip at the mark of that number; and the number of marks."""
    marks = []

    def fill(match):
        right, _, wrong = match[1].partition("|")
        marks.append(match[0])
        return right if len(marks) - 1 != slip else wrong or f"{float(right) * factor:.6g}"

    def visit(node, key=None):
        if isinstance(node, dict):
            return {name: visit(value, name) for name, value in node.items()}
        if isinstance(node, list):
            return [visit(value, key) for value in node]
        text = MARK.sub(fill, node) if isinstance(node, str) else node
        return float(text) if key in ("times", "values") else {"True": True, "False": False}.get(text, text)

    return ss.Model("planted", **visit(copy.deepcopy(template))), marks


@pytest.mark.parametrize("kind", MODELS)
def test_correct_solvers_pass_and_every_slip_fails(kind):
    model, marks = filled(MODELS[kind])
    draw = random.Random(kind)
    methods = [draw.choice(list(METHODS)) for _ in marks]
    # The reference's searches are the slow part, so they are made once for all the modules.
    with np.errstate(all="ignore"):
        record = Checks(Fixture(model, None), [])

        def examine(source_model, method):
            record.checks.clear()
            record.examine(solver_of(ss.generate(source_model, method).load()), method_named(method))
            return list(record.checks)

        for method in dict.fromkeys(methods):
            found = [
                check
                for check in examine(model, method)
                if check.name in ("branches", "events") or check.verdict == "fail"
            ]
            assert [check.detail for check in found if check.verdict != "pass"] == UNREACHED.get(kind, [])
        missed = []
        for slip, method in enumerate(methods):
            altered, _ = filled(MODELS[kind], slip, 1 + draw.choice([-1, 1]) * draw.uniform(0.01, 0.05))
            assert altered.values == model.values
            missed += [(slip, marks[slip], method)] * all(check.verdict != "fail" for check in examine(altered, method))
    assert missed == []
