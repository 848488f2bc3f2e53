"""Experimental variograms, and the fit of a model to them."""
