"""Cells of a pattern, and curves of them."""
