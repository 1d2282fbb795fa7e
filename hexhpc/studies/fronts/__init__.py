"""One front: its grid, its solution, and its error."""
