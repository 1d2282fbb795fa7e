"""The public functions that simulate in time."""
