"""The search for someone else's preamble."""
