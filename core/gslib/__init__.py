"""GSLIB's files and parameter lines."""
