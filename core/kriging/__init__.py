"""Kriging: the best linear estimate, and what follows from it."""
