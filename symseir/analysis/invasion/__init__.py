"""Invasion numbers: the reproduction number of an infection at an equilibrium from which it is absent."""
