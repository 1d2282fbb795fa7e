"""The objects from which a computation is built in a script or a notebook."""
