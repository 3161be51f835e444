"""Exact algebra within a time budget: polynomials, elimination and simplification."""
