"""From the options that say which pattern is meant, and how it lies, to that pattern."""
