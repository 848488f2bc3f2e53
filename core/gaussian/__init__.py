"""Gaussian fields as bare arrays: solve, draw and condition."""
