"""Maximum likelihood: the solver, fits, intervals and model checks."""
