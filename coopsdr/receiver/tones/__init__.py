"""The canceller of steady tones."""
