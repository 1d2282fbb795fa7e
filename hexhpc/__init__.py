"""Hexagon invasion fronts."""
