"""From ``Links`` and a code to what a detector is given."""
