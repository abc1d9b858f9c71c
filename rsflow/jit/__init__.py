"""State, kernels and their cache: the only code that knows numba."""
