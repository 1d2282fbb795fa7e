"""The numerical strategies, in nondimensional units, with no arguments to check and no files."""
