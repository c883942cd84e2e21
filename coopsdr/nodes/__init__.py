"""The source, the relays and the destination: their timing, their messages and their radios."""
