"""The native engine: step control, dense output and event location, written once for one run and for many.

These modules read like a solver for a single run, but running them computes nothing. Their arithmetic writes LLVM
instructions (see `targets.llvm`), and an ordinary `if` chooses what a model needs. The model's own functions come
from the statement tree. The rules are those of the Python solvers in templates/python/solver.
"""
