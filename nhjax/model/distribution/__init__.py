"""The distribution of a life, and predictions from it."""
