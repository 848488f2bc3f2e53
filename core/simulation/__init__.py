"""Gaussian simulation, and summaries of its realizations."""
