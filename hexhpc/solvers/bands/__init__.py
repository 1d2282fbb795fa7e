"""Exact solvers for band matrices, and the KSP that holds them."""
