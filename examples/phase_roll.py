"""A code that varies in time: each relay turns the symbols at its own speed, so no fade lasts a whole frame."""

import numpy as np

import coopsdr


@coopsdr.code("phase-roll")
def phase_roll(symbols, relay, relays):
    return symbols * np.exp(0.1j * (relay - 1) * np.arange(len(symbols)))
