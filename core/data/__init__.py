"""Samples, and how raw records become samples."""
