"""Files that are written whole and checked when read, whatever they hold."""
