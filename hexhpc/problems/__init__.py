"""Residuals, Jacobians and preconditioners of cells and fronts."""
