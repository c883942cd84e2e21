"""From samples and known symbols to each link's gain, delay, CFO and rays."""
