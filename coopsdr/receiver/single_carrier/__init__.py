"""Front ends for pulse-shaped frames in which each relay has a training slot of its own."""
