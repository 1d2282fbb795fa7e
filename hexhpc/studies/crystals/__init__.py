"""Crystals in space: finding their fronts, and the shape into which they grow."""
