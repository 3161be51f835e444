"""From a model to a solver: lower it, build a statement tree, and print that. See docs/architecture.md."""
