"""A class for each kind of result. They only declare attributes, which `Result` looks up."""
