"""The papers' experiments as sweeps, and their claims as checks on the results."""
