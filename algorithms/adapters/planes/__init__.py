"""The plane in which distances are measured, and its units."""
