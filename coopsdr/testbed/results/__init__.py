"""What was sent, how it is scored, and the folders and records that keep the outcome."""
