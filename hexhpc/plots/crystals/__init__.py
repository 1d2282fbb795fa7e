"""Pictures of patterns in space."""
