"""Detectors for codes that spread every symbol over the whole frame."""
