"""Priors, the posterior density, losses, and what is read from draws."""
