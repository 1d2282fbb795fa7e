"""Compiled kernels for the inner loops. Each is optional: its caller also has a NumPy route."""
