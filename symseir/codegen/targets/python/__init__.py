"""Statements as Python."""
