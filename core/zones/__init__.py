"""Parts of a domain that are each a population of their own, with hard boundaries between."""
