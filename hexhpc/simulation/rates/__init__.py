"""Speeds and wavenumbers from a simulation, their error bars, and when a run has settled."""
