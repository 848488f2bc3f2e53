"""Spatial continuity: the model, the experimental variogram and the fit."""
