"""Periodic patterns: their modes, symmetries and seeds, and how each is recognised."""
