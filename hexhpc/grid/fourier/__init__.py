"""Transforms between Fourier modes and the points of a mesh."""
