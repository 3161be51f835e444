"""Endemic polynomials are short, have a usual unknown, and hold at other values than those they were derived at."""

import numpy as np
import pytest
import sympy
from analysis import catalogue
from flint import fmpq, fmpq_mpoly_ctx

import symseir as ss
from symseir.analysis.algebra.polynomials import factorised
from symseir.analysis.algebra.simplify import written_out
from symseir.analysis.numeric.evaluator import evaluate


@pytest.mark.parametrize(
    ("name", "degree"),
    [("wangari_recurrent_tb", 3), ("aldila_vector_bias", 3), ("arino_sliarvs", 2), ("buonomo_meningitis_info", 2)],
)
def test_published_models_get_a_short_polynomial_in_the_force_of_infection(name, degree):
    model = catalogue.model(name)
    found = ss.equilibria(model, time_budget=100)
    (form,) = found.closed_forms
    assert (str(form.unknown), len(form.coefficients) - 1) == ("lambda", degree)
    assert max(map(sympy.count_ops, (*form.coefficients, *found.where.values()))) < 45
    assert form.coefficients[-1].xreplace({sympy.Symbol("R0"): 1}) == 0
    assert all(point.closed_form is form for point in found.endemic)

    generator = np.random.default_rng(0)
    values = {symbol.name: generator.uniform(0.1, 0.9) for symbol in model.parameters}
    roots = np.roots([evaluate(written_out(c, found.where), values) for c in form.coefficients])
    for root in roots:  # negative and complex ones solve the equations too
        known = values | {"lambda": root}
        for compartment, formula in form.back_substitution.items():
            known[compartment] = evaluate(written_out(formula, found.where), known)
            assert evaluate(written_out(form.state[compartment], found.where), known) == pytest.approx(
                known[compartment]
            )
        assert evaluate(form.meaning, known) == pytest.approx(root)
        size = max(abs(known[x.name]) for x in model.compartments)
        assert max(abs(evaluate(ode, known)) for ode in model.odes.values()) < 1e-8 * size


def test_saturated_treatment_gives_a_quadratic_in_the_infected():
    flows = ["-> S : A", "S -> I : b*S*I", "I -> : r*I/(1 + a*I)", "I -> : g*I", "S -> : d*S"]
    model = ss.Model("treated", flows, compartments=["S", "I"], parameters=["A", "b", "r", "a", "g", "d"])
    found = ss.equilibria(model)
    (form,) = found.closed_forms
    polynomial = sum(written_out(c, found.where) * form.unknown**n for n, c in enumerate(reversed(form.coefficients)))
    polynomial = polynomial.xreplace({form.unknown: form.meaning or form.unknown})
    by_hand = model.expand("(d + b*I)*(g*(1 + a*I) + r) - A*b*(1 + a*I)")
    assert not sympy.factor(polynomial / by_hand).has(sympy.Symbol("I"))


def test_the_quick_factorisation_is_that_of_flint():
    x, y, z = fmpq_mpoly_ctx.get(("x", 3), "lex").gens()
    pieces = [x, y, 2 * x + 4 * y, z - x * y, x**2 + y**2, 1 - z, x**2 - z**2, fmpq(-2, 3) * y * z + x]
    generator = np.random.default_rng(0)
    for _ in range(200):
        polynomial = x**0 * fmpq(-3, 7)
        for i in generator.integers(len(pieces), size=generator.integers(5)):
            polynomial *= pieces[i]
        (content, factors), (expected, reference) = factorised(polynomial), polynomial.factor()
        assert (content, sorted(map(str, factors))) == (expected, sorted(str((f, int(n))) for f, n in reference))
