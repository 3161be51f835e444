"""The functions of a solver, built as statements."""
