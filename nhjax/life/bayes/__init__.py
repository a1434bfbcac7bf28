"""A life model's default prior, its sampler's coordinates, and when it has a posterior."""
