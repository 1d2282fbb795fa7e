"""Patterns: their lattices, symmetries and seeds, and how to recognise each."""
