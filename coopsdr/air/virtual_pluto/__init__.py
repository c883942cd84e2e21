"""Simulated Plutos in front of the air, which any libiio client can drive over loopback."""
