"""From a model to realizations: of cells, of blocks and of the domain's mean."""
