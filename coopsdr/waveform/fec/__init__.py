"""Channel codes: from a packet's bits to the bits on the air. Their decoders are in ``receiver.fec``."""
