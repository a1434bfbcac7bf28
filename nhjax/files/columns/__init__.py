"""What each column of a table holds, and what the unused ones leave in doubt."""
