"""Statements as base R."""
