"""A front as a core between two end states: its specification, its equations and its solution."""
