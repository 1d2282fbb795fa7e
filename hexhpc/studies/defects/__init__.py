"""The search for a front that lays defects: its simulations, and its place in a window."""
