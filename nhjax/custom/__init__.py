"""A likelihood that a user writes, and what inference needs of it: starts, units and diagnoses."""
