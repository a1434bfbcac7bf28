"""From bytes or a data frame to a table of cells, and from cells to numbers and dates."""
