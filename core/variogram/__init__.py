"""The variogram model, and its text."""
