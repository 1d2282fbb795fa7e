"""Branches of fronts, snakes, and the compatibility point."""
