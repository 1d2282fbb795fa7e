"""Time stepping, and what is measured from it."""
