"""The equation: a linear part polynomial in Δ and a pointwise nonlinearity."""
