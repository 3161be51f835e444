"""The next-generation matrix and its spectral radius, as formulas."""
