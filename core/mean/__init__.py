"""Uncertainty in the mean and in the histogram."""
