"""Boxes of grid points, and the time steps on them."""
