import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.kernels import tones


@pytest.fixture
def pieces():
    return complex_normal(np.random.default_rng(0), 16 * 64).reshape(16, 64)


def test_powers_and_the_survey_agree_with_their_twins(pieces):
    np.testing.assert_allclose(tones.piece_powers(pieces), tones.plain_piece_powers(pieces), 1e-6)
    pieces[1], pieces[2, :9], pieces[3, -2:], pieces[4, 7], pieces[5, 7], pieces[6, 0] = 0, 0, 0, np.nan, 3e38, 0
    np.testing.assert_allclose(tones.survey(pieces), tones.plain_survey(pieces), 1e-6)


def test_scaling_agrees_with_its_twin(pieces):
    gains, pieces[0, 3] = np.arange(16.0), np.nan
    np.testing.assert_allclose(tones.scale_pieces(pieces, gains, 2048), tones.plain_scale_pieces(pieces, gains, 2048))


def test_adding_a_tone_agrees_with_its_twin(pieces):
    twin, values, turn = pieces.copy(), pieces[:, 0].copy(), pieces[0].copy()
    tones.add_tone(pieces, values, turn)
    tones.plain_add_tone(twin, values, turn)
    np.testing.assert_allclose(pieces, twin, atol=1e-5)


def test_the_spectral_peak_agrees_with_its_twin(pieces):
    expected = tones.plain_spectral_peak(pieces.ravel(), 16)
    assert tones.spectral_peak(pieces.ravel(), 16) == pytest.approx(expected, 1e-4)
