"""Converting a user's arguments to a model, a front's specification and nondimensional numbers."""
