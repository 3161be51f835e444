"""Statements as MATLAB, which also runs in GNU Octave."""
