"""From what users pass in to a model, a front's specification, and nondimensional numbers."""
