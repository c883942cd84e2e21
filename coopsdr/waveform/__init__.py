"""What goes on the air: bits, constellations, pulses, training, cooperative codes and frames."""
