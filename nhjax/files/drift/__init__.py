"""Sheets of readings, for degradation models. Nothing here imports JAX."""
