"""The public functions: each checks its arguments, calls one study, and returns a typed result."""
