"""The commands, and all that prints to a terminal."""
