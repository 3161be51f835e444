"""The bifurcation at R0 = 1, and branches of equilibria along a parameter."""
