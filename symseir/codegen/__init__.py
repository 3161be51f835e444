"""From a model to a solver module: system, switches, hoisting, plan, template. See docs/architecture.md."""
