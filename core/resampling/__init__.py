"""Histograms that the samples could as well have given."""
