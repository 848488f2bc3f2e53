"""Planning a survey: how many samples, and where."""
