"""Reading collar, survey and interval tables."""
