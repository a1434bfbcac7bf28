"""The one solver, and the search for the maximum of a likelihood."""
