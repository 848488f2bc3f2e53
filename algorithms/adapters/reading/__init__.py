"""From a run's parameters and layers to the core's types."""
