"""The model file, which is TOML."""
