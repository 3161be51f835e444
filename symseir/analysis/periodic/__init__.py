"""R0 for rates that repeat in time (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

`forcing` finds the period, and `disease_free_cycle` what the population does without infection. `monodromy` follows
the linear equations of the infected over one period. `number` finds R0 from those, and confirms it with a small seed
in the whole model.
"""
