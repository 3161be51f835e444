"""Declaring a model: its expressions, its groups, and the Model that is made from a file or from Python."""
