"""Results that are folders, in which every file is complete from the moment it appears."""
