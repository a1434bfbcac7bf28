"""What users want to know, and how each figure is read from the parameters."""
