"""Integration methods as data: exact tableaux and multistep coefficients."""
