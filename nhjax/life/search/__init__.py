"""The search for the maximum of a life model's likelihood."""
