"""The estimators' kernels against their equations."""

import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.search.ambiguity import find_peak


@pytest.mark.parametrize(("length", "positions"), [(13, range(5, 8)), (100, range(3, 40, 2)), (256, range(20, 37))])
def test_the_peak_is_that_of_the_dense_surface(length, positions):
    generator = np.random.default_rng(length)
    template, samples = complex_normal(generator, length), complex_normal(generator, 400, 0.1)
    position, cfo = positions[-2], generator.uniform(-0.5, 0.5)
    samples[position:][:length] += (1 + 1j) * template * np.exp(2j * np.pi * cfo * (np.arange(length) - length / 2))
    windows = np.array([samples[first:][:length] for first in positions])
    surface = np.abs(np.fft.fft(windows * template.conj(), 64 * length))
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    peak = find_peak(samples[None], template, positions)
    assert peak.position == pytest.approx(positions[row], abs=0.3 * positions.step)
    assert peak.cfo == pytest.approx(np.fft.fftfreq(64 * length)[column], abs=0.03 / length)
    assert peak.gain == pytest.approx(1 + 1j, abs=1 / np.sqrt(length))
    assert peak.significance > 10 * length
    elsewhere = find_peak(samples[None], template, positions, (cfo + 0.2, cfo + 0.3))
    assert elsewhere.significance < peak.significance / 10
