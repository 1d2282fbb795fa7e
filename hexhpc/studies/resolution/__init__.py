"""The grid of a front, the error that it leaves, and its refinement to a tolerance."""
