"""Simulation studies: scenarios, estimators, the batched runner and its metrics."""
