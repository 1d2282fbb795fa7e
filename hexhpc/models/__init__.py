"""The equation: how it is written, traced, expanded about its flat state and scaled."""
