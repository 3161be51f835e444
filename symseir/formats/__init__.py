"""Model files in and out: TOML and SBML."""
