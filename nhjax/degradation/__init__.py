"""Degradation: paths and processes, the lives that they imply, and their side of the protocol."""
