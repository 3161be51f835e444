"""Equilibria: finding them, their formulas, and when they exist."""
