"""The radio back ends."""
