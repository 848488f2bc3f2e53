"""Realizations of a study, by cell and by block."""
