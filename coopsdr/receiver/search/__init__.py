"""Finds frames, tells them from chance, and makes a first guess at their links."""
