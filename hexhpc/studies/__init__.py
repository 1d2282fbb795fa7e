"""The numerical strategies, in our units, with no arguments to check and no files."""
