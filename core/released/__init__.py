"""Released names that work on one `Study`, as thin wrappers around the models."""
