"""Running generated solvers. Only `_simulate` needs a Model; the rest works from a module and its Outline."""
