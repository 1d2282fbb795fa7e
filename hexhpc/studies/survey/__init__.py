"""A first look at a model: its onset, its hexagons, and what their fronts do."""
