"""From the tables of a model file, or the same things in Python, to a checked declaration."""
