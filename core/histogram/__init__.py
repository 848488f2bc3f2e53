"""The distribution of the values: declustering, tails and normal scores."""
