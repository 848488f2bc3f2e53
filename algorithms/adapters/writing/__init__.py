"""From the core's results to styled layers."""
