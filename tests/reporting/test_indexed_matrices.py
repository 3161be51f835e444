"""Matrices over groups, given by indexed formulas."""

import re

import sympy

import symseir as ss
from symseir.model.model import declaration
from symseir.reporting.glossary import Glossary
from symseir.reporting.render.html import fragment
from symseir.reporting.sections.indexed_matrices import Indexer
from symseir.reporting.sections.next_generation import derivation
from symseir.typeset.expressions import Typesetter


def test_a_block_is_given_by_one_formula_only_if_every_entry_follows_it():
    def entries(matrix):
        indexer = Indexer({"g": "xyz"}, {"I": ["g"], "C": ["g", "g"]})
        return indexer.entries(matrix, [indexer.name(f"I[{x}]") for x in "xyz"])

    matrix = sympy.Matrix(3, 3, lambda i, j: sympy.Symbol(f"C[{'xyz'[i]},{'xyz'[j]}]"))
    general, own = sympy.Symbol("C[a,b]"), sympy.Symbol("C[a,a]")
    assert entries(matrix) == [("I[a]", "I[b]", general)]
    assert entries(matrix + sympy.eye(3)) == [("I[a]", "I[b]", general), ("I[a]", "I[a]", own + 1)]
    matrix[0, 2] *= 2
    assert len(entries(matrix)) == 9


def derived(*flows):
    """The derivation of R0 for two groups, whose labels are alike."""
    force = "S[a,r]*u[r]*sum(C[a,b]*sum(I[b,x] for x in risk)/sum(S[b,x] for x in risk) for b in age)"
    model = ss.Model(
        "m",
        [f"S[a,r] -> I[a,r] : {force}", "I[a,r] -> : g[a]*I[a,r]", *flows],
        groups={"age": 3, "risk": 2},
        compartments={"S[age,risk]": 10, "I[age,risk]": 0},
        parameters={"u[risk]": [1, 2], "g[age]": [1, 2, 4], "C[age,age]": [[9, 2, 1], [3, 7, 1], [1, 2, 4]]},
    )
    page = fragment(list(derivation(ss.r0(model), Glossary(Typesetter(declaration(model))))))
    return re.sub(r"<style>.*?</style>|<[^>]*>|[\s\u2061-\u2063]", "", page, flags=re.DOTALL)


def test_matrices_over_two_groups_are_given_by_indexed_formulas():
    text = derived()
    assert re.search(r"F\(Ia,r,Ib,s\)=urCa,bS0,a,r∑(\w)S0,b,\1Here", text) and "share" in text


def test_a_matrix_without_a_common_formula_is_given_by_its_numbers():
    text = derived("S[a,r] -> I[a,r] : a*S[a,r]*I[a,r]")
    assert "ss.r0(model).F" in text and "𝐅=[14.54.511" in text


def test_a_helper_name_does_not_hide_that_members_differ():
    k = [sympy.Symbol(f"k[{x}]") for x in "xyz"]
    rates = [sympy.Symbol(f"d[{x}]") + 1 for x in "xyz"]
    for last, count in ((rates[2], 1), (rates[2] + 1, 3)):
        indexer = Indexer({"g": "xyz"}, {"I": ["g"], "d": ["g"]}, dict(zip(k, [*rates[:2], last], strict=True)))
        assert len(indexer.entries(sympy.diag(*k), [indexer.name(f"I[{x}]") for x in "xyz"])) == count
