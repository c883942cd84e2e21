"""Detectors for codes on OFDM tones."""
