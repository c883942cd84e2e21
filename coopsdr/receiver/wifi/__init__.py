"""802.11a/g, on the OFDM front end."""
