"""OFDM frames: the space-frequency code, per-tone Alamouti, and the layout of Wi-Fi."""
