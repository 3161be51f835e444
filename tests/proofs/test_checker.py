"""The checker accepts what the finders give it, and rejects a certificate that is spoilt in any part."""

import ast
import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy
from theorem_oracle import literature, proofs_for, proofs_of

import symseir as ss
from symseir.analysis.algebra.time_budget import Budget
from symseir.proofs import certificates, checker
from symseir.proofs.certificates import Rejected
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.signs import ANY, NEGATIVE, NOT_NEGATIVE, POSITIVE, Facts

S, E, I, R, V, beta, mu, gamma, R0 = sympy.symbols("S E I R V beta mu gamma R0")


def check(model, certificate):
    return checker.check(Equations(model, Budget(60)), certificate)


@cache
def after_checking(name, theorem):
    proofs = proofs_for(*name) if isinstance(name, tuple) else proofs_of(name)
    equations, certificate = Equations(proofs.model, Budget(math.inf)), getattr(proofs, theorem).certificate
    assert checker.check(equations, certificate)
    return equations, certificate


def doubled(mapping, key):
    return {**mapping, key: 2 * mapping[key]}


def threshold(c, **changes):
    return replace(c, threshold=c.threshold._replace(**changes))


def bound(c, **changes):
    return replace(c, bounds=(c.bounds[0]._replace(**changes),))


def divisor(c, **changes):
    return replace(c, divisor=c.divisor._replace(**changes))


SATURATING = ("beta*S*I/(1 + a*S + b*I)",)
WANING = ("beta*S*I/(a + I)", "R -> S : b*R")
STANDARD = ("beta*S*I/(S + I + R)", "R -> S : b*R", "I -> : a*I")
SPOILT = [
    ("jiao", "bounded", lambda c: bound(c, limit=c.bounds[0].limit / 2)),
    ("jiao", "bounded", lambda c: bound(c, gain=c.bounds[0].gain / 2, limit=c.bounds[0].limit / 2)),
    ("jiao", "bounded", lambda c: bound(c, rate=2 * mu, limit=c.bounds[0].limit / 2)),
    ("jiao", "bounded", lambda c: bound(c, total=S + E + I)),
    ("jiao", "bounded", lambda c: bound(c, square=-S)),
    ("jiao", "bounded", lambda c: replace(c, bounds=())),
    ("jiao", "positivity", lambda c: replace(c, capacities=(1 - S,))),
    ("jiao", "positivity", lambda c: replace(c, assuming=(1 - S,))),
    ("jiao", "positivity", lambda c: replace(c, where={beta: mu})),
    ("jiao", "disease_free_local", lambda c: threshold(c, F=2 * c.threshold.F)),
    ("jiao", "disease_free_local", lambda c: threshold(c, F=c.threshold.F - c.threshold.V, V=0 * c.threshold.V)),
    ("jiao", "disease_free_local", lambda c: threshold(c, state=doubled(c.threshold.state, S))),
    ("jiao", "disease_free_local", lambda c: threshold(c, generations=2)),
    ("jiao", "disease_free_local", lambda c: replace(c, where=doubled(c.where, R0))),
    (
        "jiao",
        "disease_free_local",
        lambda c: threshold(c, conserved=(certificates.Total(S + E + I + R, c.threshold.state[S], R),)),
    ),
    ("jiao", "disease_free_global", lambda c: replace(c, ceilings=())),
    ("jiao", "disease_free_global", lambda c: replace(c, ceilings=(c.ceilings[0]._replace(slopes={}),))),
    ("jiao", "disease_free_global", lambda c: replace(c, weights=c.weights[::-1])),
    ("jiao", "disease_free_global", lambda c: replace(c, perron=())),
    ("jiao", "disease_free_global", lambda c: replace(c, weights=(0 * mu, 0 * mu), perron=(0 * mu, 0 * mu))),
    (
        "jiao",
        "disease_free_global",
        lambda c: replace(c, limits=(certificates.Total(S + E + I + R, c.threshold.state[S], R),)),
    ),
    ("jiao", "endemic_local", lambda c: replace(c, state=doubled(c.state, I))),
    ("jiao", "endemic_local", lambda c: replace(c, where=doubled(c.where, sympy.Symbol("a2")))),
    ("jiao", "endemic_local", lambda c: replace(c, polynomials={(R,): (mu,)})),
    ("jiao", "endemic_global", lambda c: replace(c, weights=doubled(c.weights, I))),
    ("jiao", "endemic_global", lambda c: replace(c, weights=doubled(c.weights, S))),
    ("jiao", "endemic_global", lambda c: replace(c, weights={x: -w for x, w in c.weights.items()})),
    ("jiao", "endemic_global", lambda c: replace(c, weights={S: c.weights[S]})),
    ("jiao", "endemic_global", lambda c: replace(c, terms={**c.terms, I: doubled(c.terms[I], E)})),
    ("jiao", "endemic_global", lambda c: replace(c, terms={x: own for x, own in c.terms.items() if x != R})),
    ("jiao", "endemic_global", lambda c: replace(c, stars={**c.stars, E: c.stars[I]})),
    ("jiao", "endemic_global", lambda c: replace(c, state=doubled(c.state, R))),
    (SATURATING, "endemic_global", lambda c: replace(c, responses={})),
    (SATURATING, "endemic_global", lambda c: replace(c, responses={S: S**2})),
    (SATURATING, "endemic_global", lambda c: replace(c, responses={S: c.responses[S].xreplace({c.stars[I]: I})})),
    (SATURATING, "endemic_global", lambda c: replace(c, weights=dict.fromkeys(c.weights, sympy.S.One))),
    (WANING, "endemic_global", lambda c: replace(c, squares=doubled(c.squares, I))),
    (STANDARD, "endemic_global", lambda c: replace(c, assuming=())),
    (STANDARD, "endemic_global", lambda c: replace(c, divisor=None)),
    (STANDARD, "endemic_global", lambda c: divisor(c, loss=mu)),
    (STANDARD, "endemic_global", lambda c: divisor(c, weight=2 * c.divisor.weight)),
    ("vdw_vector_host", "endemic_global", lambda c: replace(c, limits=())),
    ("jiao", "bifurcation", lambda c: replace(c, a=-c.a, condition=-c.a)),
    ("jiao", "bifurcation", lambda c: replace(c, b=2 * c.b)),
    ("jiao", "bifurcation", lambda c: replace(c, critical=2 * c.critical)),
    ("jiao", "bifurcation", lambda c: replace(c, right=doubled(c.right, S))),
    ("jiao", "bifurcation", lambda c: replace(c, right={x: -w for x, w in c.right.items()}, b=-c.b)),
    ("sisv_backward", "bifurcation", lambda c: replace(c, condition=-c.condition)),
    ("sisv_backward", "bifurcation", lambda c: replace(c, condition=c.condition + mu)),
    ("three_group_contact", "bifurcation", lambda c: replace(c, perron=())),
    ("three_group_contact", "bifurcation", lambda c: replace(c, perron=c.perron[1:])),
    ("three_group_contact", "bifurcation", lambda c: replace(c, perron=tuple(c.right))),
    ("three_group_contact", "bifurcation", lambda c: replace(c, left=c.left | {x: c.right[x] for x in c.perron})),
    ("three_group_contact", "bifurcation", lambda c: replace(c, where={**c.where, c.critical: mu})),
    ("three_group_contact", "bifurcation", lambda c: replace(c, assuming=(1 - c.right[c.perron[0]],))),
    ("three_group_contact", "bifurcation", lambda c: replace(c, added={x: (x,) for x in c.right})),
    ("three_group_contact", "bifurcation", lambda c: replace(c, added=dict.fromkeys(c.right, c.perron))),
    ("two_strains_exclusion", "bifurcation", lambda c: replace(c, assuming=())),
    ("vdw_tb_treatment", "disease_free_global", lambda c: replace(c, assuming=())),
    ("fox_rabies_logistic", "bounded", lambda c: replace(c, assuming=())),
    ("sisv_backward", "disease_free_global", lambda c: replace(c, state=doubled(c.state, I))),
    ("sisv_backward", "disease_free_global", lambda c: replace(c, values=doubled(c.values, beta))),
    ("sisv_backward", "disease_free_global", lambda c: certificates.UnstableState(**vars(c))),
    ("fox_rabies_logistic", "endemic_local", lambda c: certificates.SubthresholdState(**vars(c))),
]


@pytest.mark.parametrize(("name", "theorem", "spoil"), SPOILT)
def test_a_spoilt_certificate_is_rejected(name, theorem, spoil):
    """The checker has seen the good certificate, so this also tests what it remembers."""
    equations, certificate = after_checking(name, theorem)
    with pytest.raises(Rejected):
        checker.check(equations, spoil(certificate))


@pytest.mark.parametrize("theorem", ["disease_free_global", "endemic_local", "endemic_global", "bifurcation"])
def test_a_certificate_is_rejected_for_a_model_with_one_more_flow(theorem):
    jiao = ss.load("jiao")
    flows = [*jiao.flows, "R -> E : beta*R*I"]
    other = ss.Model("reinfection", flows, compartments=jiao.compartments, parameters=jiao.parameters)
    with pytest.raises(Rejected):
        check(other, getattr(proofs_of("jiao"), theorem).certificate)


def test_the_usual_false_proof_for_vaccination_is_rejected():
    """It takes S <= S0 and V <= V0 for granted, although those who recover return to S."""
    proofs = proofs_of("sisv_backward")
    local = proofs.disease_free_local.certificate
    theta, phi = sympy.symbols("theta phi")
    ceilings = (certificates.Ceiling(S, {S: -mu - phi - theta}), certificates.Ceiling(V, {S: phi, V: -mu - theta}))
    bounds = proofs.bounded.certificate.bounds
    with pytest.raises(Rejected, match="S may exceed"):
        check(
            literature("sisv_backward"), certificates.DiseaseFreeGlobal(**vars(local), bounds=bounds, ceilings=ceilings)
        )


def test_the_checker_imports_no_finder_and_no_result_of_the_analysis():
    files = Path(checker.__file__).parent.glob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("symseir")}
    allowed = ("model", "proofs.checker", "proofs.certificates", "analysis.algebra", "analysis.numeric.graphs")
    assert {module for module in modules if not module.removeprefix("symseir.").startswith(allowed)} == {
        "symseir.proofs"
    }


a, b, c, p, q = sympy.symbols("a b c p q")


@pytest.mark.parametrize(
    ("expression", "facts", "signs"),
    [
        (a - b, [], ANY),
        (a - c, [a - b, b - c], POSITIVE),
        (p * q - 1, [1 - p, 1 - q], NEGATIVE),
        (1 - p, [1 - p - q], POSITIVE),
        (1 - p - q, [1 - p, 1 - q], ANY),
        (a**2 - 2 * a * b + b**2, [], NOT_NEGATIVE),
        (1 / (a - b) ** 2, [], ANY),
        (1 + sympy.cos(a), [], NOT_NEGATIVE),
        (1 + b * sympy.cos(a), [], ANY),
        (1 - sympy.exp(-a), [], POSITIVE),
        (sympy.log(a), [], ANY),
        (sympy.sqrt(a - b), [], ANY),
        (a - sympy.Min(a, b), [], ANY),
        (sympy.Max(0, a - b), [], NOT_NEGATIVE),
    ],
)
def test_signs(expression, facts, signs):
    assert Facts(Budget(), facts).signs(expression) == signs


def test_no_sign_is_claimed_that_a_sample_contradicts():
    random, symbols, decided = np.random.default_rng(0), (a, b, c), 0
    points = 10 ** random.uniform(-2, 2, (3, 3000))

    def polynomial(size):
        monomials = [sympy.Mul(*[x ** int(random.integers(2)) for x in symbols]) for _ in range(size)]
        return sympy.Add(*[int(random.choice([1, 2, -1])) * monomial for monomial in monomials])

    def values(expression):
        return sympy.lambdify(symbols, expression, docstring_limit=0)(*points) + 0 * points[0]

    for _ in range(120):
        facts = [polynomial(2), polynomial(3)]
        claim = facts[0] + a * facts[1] + polynomial(1)
        signs = Facts(Budget(), facts).signs(sympy.expand(claim))
        allowed = (values(facts[0]) > 0) & (values(facts[1]) > 0)
        assert set(np.sign(values(claim)[allowed])) <= signs, (claim, facts)
        decided += signs != ANY and allowed.any()
    assert decided > 30
