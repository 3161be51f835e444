"""Random runs in machine code. The templates in templates/python/sampler/ draw the same numbers in the same order."""
