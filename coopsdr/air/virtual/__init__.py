"""What all virtual radios share: their one air, its time, and the server behind which they stand."""
