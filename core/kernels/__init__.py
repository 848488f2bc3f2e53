"""The hot loops, each as a numba function beside its vectorised NumPy twin."""
