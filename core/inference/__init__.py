"""The Bayesian model, and its posterior by Markov chain Monte Carlo."""
