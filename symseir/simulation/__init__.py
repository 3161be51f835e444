"""Running generated solvers. Only `simulating` needs a Model; the rest works from a module and its Outline."""
