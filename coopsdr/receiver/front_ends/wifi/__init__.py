"""802.11a/g frames."""
