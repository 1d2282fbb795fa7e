"""A class for each kind of result. Most only declare attributes, which `Result` looks up."""
