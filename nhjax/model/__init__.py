"""Families, life-stress relations, the likelihood, and the quantities read from a model."""
