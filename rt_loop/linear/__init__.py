"""Linear systems: state space, transfer functions and margins. SciPy does the numerics."""
