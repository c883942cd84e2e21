"""Frames of any pulse, constellation, preamble and payload decode from a clean signal."""

import numpy as np
import pytest

from tests.drawn_frames import draw
from tests.hop import decode, decoder_of


def assert_whole(seed, cancel_tones):
    drawn = draw(seed)
    frames = decode(decoder_of(drawn.waveform, cancel_tones=cancel_tones), drawn.samples)
    np.testing.assert_array_equal([frame.bits for frame in frames], drawn.payloads, f"{seed}: {drawn.frame}")
    assert all(frame.contents.broke_at is None for frame in frames), seed


@pytest.mark.parametrize("cancel_tones", [True, False])
@pytest.mark.parametrize("first", [0, *(pytest.param(first, marks=pytest.mark.slow) for first in range(20, 300, 20))])
def test_no_bit_of_a_clean_signal_is_wrong(first, cancel_tones):
    for seed in range(first, first + 20):
        assert_whole(seed, cancel_tones)


@pytest.mark.parametrize("seed", [3104, 3234, 3388, 3398])
def test_lines_of_long_frames_that_stop_in_a_short_silence_are_not_cancelled(seed):
    assert_whole(seed, cancel_tones=True)


@pytest.mark.parametrize("seed", [599, 685, 860, 982, 1146, 1424])
def test_draws_whose_data_has_a_mean_or_no_correlation_or_an_unsure_last_symbol(seed):
    assert_whole(seed, cancel_tones=True)
