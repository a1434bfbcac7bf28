"""Censoring schemes, test plans, and their exact simulation."""
