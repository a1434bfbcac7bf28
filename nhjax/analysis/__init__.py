"""Fits and posteriors as users see them, for every kind of model."""
