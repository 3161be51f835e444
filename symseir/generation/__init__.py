"""Solvers as files, in every language. This package joins the generator to the analysis, which gives R0."""

from symseir.generation._generate import generate

__all__ = ["generate"]
