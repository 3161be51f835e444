"""Declaring a model: expressions, groups, the file format and the Model that every front end ends in."""
