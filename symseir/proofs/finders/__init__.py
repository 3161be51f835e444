"""The finders. They may guess and use the analysis's numbers, because the checker confirms what they find."""
