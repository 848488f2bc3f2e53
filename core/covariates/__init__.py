"""What is known everywhere and may explain the variable, such as a terrain model or a soil map."""
