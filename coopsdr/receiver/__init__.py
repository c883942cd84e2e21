"""Samples to frames: search, estimation, tracking and detection."""
