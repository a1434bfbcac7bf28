"""Lifetime families, and the coordinates that keep each finite at its limit."""
