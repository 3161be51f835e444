"""Statements as C99."""
