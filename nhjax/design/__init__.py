"""Expected information, design criteria, and the search for the best plan."""
