"""Whole jobs, put together from the other subjects."""
