"""The terms of an equation: as a model writes them, and in the one form that we evaluate."""
