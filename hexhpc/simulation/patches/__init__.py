"""Patches that grow in the plane."""
