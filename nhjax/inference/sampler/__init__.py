"""The one Metropolis-Hastings sampler."""
