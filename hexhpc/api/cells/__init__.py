"""The public functions for stationary cells."""
