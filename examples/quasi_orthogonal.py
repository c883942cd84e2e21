"""A code with conjugates for four relays: Alamouti's code of Alamouti's code, with the second pair turned by 45°."""

import numpy as np

import coopsdr


@coopsdr.code("quasi-orthogonal")
def quasi_orthogonal(symbols, relay, relays):
    a, b, c, d = (symbols.reshape(-1, 4) * np.exp(0.25j * np.pi * np.array([0, 0, 1, 1]))).T
    A, B, C, D = np.conj([a, b, c, d])
    return np.column_stack([(a, -B, -C, d), (b, A, -D, -c), (c, -D, A, -b), (d, C, B, a)][relay - 1]).ravel()
