"""The papers' methods that stand apart from the models."""
