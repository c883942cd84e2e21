"""What a relay does with a frame that it has heard. Nodes and two-hop sweeps run the same code."""
