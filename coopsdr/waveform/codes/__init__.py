"""Cooperative codes of the single-carrier schemes: what each relay sends for a frame's data symbols."""
