"""How work is run: progress, threads, seeds and the limits of the machine."""

from .libraries import load

# The core imports this room first, so no other module is the first to import SciPy.
load("numpy", "scipy.fft", "scipy.linalg", "scipy.optimize", "scipy.spatial", "scipy.special")
load("scipy.ndimage", "scipy.sparse.csgraph")
