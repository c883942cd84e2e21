import numpy as np
import pytest

from coopsdr.waveform.constellation import Constellation

pytestmark = pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam"])


def test_points_have_unit_power_and_neighbours_differ_in_one_bit(name):
    points = Constellation.named(name).points
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    assert {int(a ^ b).bit_count() for a, b in np.argwhere(distances < 1.001 * distances.min())} == {1}


def test_bits_survive_noise_below_half_the_distance(name):
    constellation, generator = Constellation.named(name), np.random.default_rng(1)
    bits = generator.integers(0, 2, 1001, np.uint8)
    symbols = constellation.modulate(bits)
    noisy = symbols + 0.3 * np.exp(2j * np.pi * generator.random(len(symbols)))
    assert np.array_equal(constellation.demodulate(noisy)[:1001], bits)
