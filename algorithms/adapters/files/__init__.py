"""Files and formats, apart from any run: where they lie, and whether they read back."""
