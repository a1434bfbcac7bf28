"""Priors, the Metropolis-Hastings sampler, losses and the Posterior."""
