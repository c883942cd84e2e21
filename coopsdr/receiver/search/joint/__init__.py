"""The search in training that all relays send at once, where each must be cancelled to find the next."""
