"""Patterns: their lattices, symmetries and seeds, and how each is recognised."""
