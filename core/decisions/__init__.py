"""From uncertainty to decisions: validation, resources and where to sample next."""
