"""The front end for DSTBC frames, in which all relays send their training at once."""
