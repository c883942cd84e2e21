"""Front ends for OFDM frames. One search and acquisition serve the cooperative schemes and Wi-Fi."""
