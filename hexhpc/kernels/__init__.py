"""Compiled kernels for the inner loops. Each is optional: its caller also has it in NumPy."""
