"""The options of every command, declared once for the command line and for Python."""
