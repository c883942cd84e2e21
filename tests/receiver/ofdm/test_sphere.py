from itertools import product

import numpy as np
import pytest

from coopsdr.receiver.kernels import sphere
from coopsdr.waveform.constellation import Constellation


def normal(generator, *shape):
    return generator.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


@pytest.mark.parametrize("snr_db", [0, 12, 40])
@pytest.mark.parametrize(("modulation", "n"), [("bpsk", 8), ("qpsk", 1), ("qpsk", 6), ("8psk", 3), ("16qam", 3)])
def test_decisions_are_those_of_trying_every_block(modulation, n, snr_db):
    generator, constellation = np.random.default_rng(n), Constellation.named(modulation)
    blocks = np.array(list(product(constellation.points, repeat=n))).T
    # With fewer rows than symbols the Gram matrix is singular, as it is when a relay is silent.
    for rows in (n, n, -(-n // 2)):
        channel = normal(generator, rows, n) * 10 ** (snr_db / 20)
        received = channel @ generator.choice(constellation.points, (n, 40)) + normal(generator, rows, 40)
        estimates = sphere.decode(channel.conj().T @ channel, channel.conj().T @ received, constellation.points)
        best = (np.abs(received[:, :, None] - (channel @ blocks)[:, None]) ** 2).sum(axis=0).argmin(axis=1)
        assert np.array_equal(constellation.decide(estimates.ravel()), blocks[:, best].ravel())


def test_a_hopeless_search_ends_with_a_result():
    generator, points = np.random.default_rng(0), Constellation.named("16qam").points
    channel = 100 * normal(generator, 2, 32)
    estimates = sphere.decode(channel.conj().T @ channel, channel.conj().T @ (1e3 * normal(generator, 2, 1)), points)
    assert np.isfinite(estimates).all()
