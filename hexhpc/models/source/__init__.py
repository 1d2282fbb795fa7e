"""An equation as the user has written it, in a file or as Python objects."""
