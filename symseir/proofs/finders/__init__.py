"""The finders. They may guess, and may use the analysis and its numbers, because the checker confirms what they find."""
