"""Model expressions: their symbols, their parser, and exact arithmetic."""
