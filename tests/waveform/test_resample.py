import numpy as np
import pytest

from coopsdr.waveform.mixer import shift
from coopsdr.waveform.resample import REACH, resample


@pytest.mark.parametrize("step", [1, 1 + 5e-5, 1 - 1.4e-4, 1 + 9e-4, 0.37, 1.9])
@pytest.mark.parametrize("frequency", [0.03, -0.3, 0.42])
def test_a_tone_is_found_between_its_samples(step, frequency):
    tone = np.exp(2j * np.pi * frequency * np.arange(4000)).astype(np.complex64)
    expected = np.exp(2j * np.pi * frequency * (20.37 + step * np.arange(2001)))
    assert np.mean(np.abs(resample(tone, 20.37, step, 2001) - expected) ** 2) < 10 ** (-52 / 10)


def test_there_is_silence_beyond_the_ends():
    samples = np.arange(1, 6).astype(np.complex64)
    np.testing.assert_allclose(resample(samples, -50, 1, 105), np.pad(samples, 50), atol=1e-6)
    between = resample(samples, -50.5, 1, 105)
    assert np.flatnonzero(between).tolist() == list(range(51 - REACH, 55 + REACH))


@pytest.mark.parametrize("count", [0, 3, 1025, 300_001])
def test_a_shift_keeps_its_phase_over_long_runs(count):
    samples = np.random.default_rng(1).standard_normal(2 * count, np.float32).view(np.complex64)
    expected = (2 - 1j) * np.exp(2j * np.pi * 0.123456 * np.arange(count)) * samples
    np.testing.assert_allclose(shift(samples, 0.123456, 2 - 1j), expected, atol=1e-5)
