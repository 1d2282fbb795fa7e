"""Approximate inverses of a front's Jacobian."""
