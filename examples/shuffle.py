"""A code that permutes the symbols: each relay sends them in an order of its own."""

import numpy as np

import coopsdr


@coopsdr.code("shuffle")
def shuffle(symbols, relay, relays):
    return symbols[np.random.RandomState(relay).permutation(len(symbols))]
