"""How stress drives a rate, and the exposure that a unit gathers."""
