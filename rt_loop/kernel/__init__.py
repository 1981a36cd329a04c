"""Compiles the equations with numba, for one run or for several side by side. No mathematics lives here."""
