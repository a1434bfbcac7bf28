"""What inference needs of a life model: starts, limits, diagnoses and default priors."""
