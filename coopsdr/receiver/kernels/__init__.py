"""Vector code. Each kernel has a plain numpy twin, which is the place to read what it does."""
