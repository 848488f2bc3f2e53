"""Fitted models: the data that they take, the interface that all kinds share, and their files."""
