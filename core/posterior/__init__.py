"""One Bayesian model of the histogram, the variogram and the samples' true values."""
