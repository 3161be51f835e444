"""Which compartments are infected, the disease-free state, and the linearisation there."""
