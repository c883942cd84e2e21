"""What radios do inside a frame is followed, or else marked."""

import numpy as np
import pytest

from tests.hop import decode, decoder_of, waveform_of
from tests.scripts import LEAD, QAM, QPSK, SPS, bits_of, described, mapped, sent

SYNC, PAYLOAD = np.random.default_rng(0).bytes(16), np.random.default_rng(1).bytes(300)
AT = LEAD + 1301
EACH = pytest.mark.parametrize("points", [QPSK, QAM], ids=["qpsk", "16qam"])


def heard(points, spoil, **options):
    """The payload, and the sample at which the frame broke."""
    samples = sent([mapped(SYNC + PAYLOAD, points)], **options)
    waveform = waveform_of(1, **described(points, preamble_bits="".join(map(str, bits_of(SYNC))), payload_bytes=300))
    (frame,) = decode(decoder_of(waveform), spoil(samples, np.arange(len(samples))))
    return frame.contents.payload, frame.contents.broke_at and frame.start + frame.contents.broke_at


def ringing(samples, numbers):
    symbols = np.maximum(numbers - LEAD, 0) / SPS
    return samples * np.exp(2j * np.exp(-symbols / 70) * np.cos(symbols / 14))


FOLLOWED = {
    "gain down": lambda x, n: x * np.where(n < AT, 1, 0.45),
    "gain up": lambda x, n: x * np.where(n < AT, 1, 1.8 * np.exp(0.1j)),
    "gain down and up": lambda x, n: x * np.where(abs(n - AT) < 400, 0.6, 1),
    "a payload weaker than its preamble": lambda x, n: x * np.where(n < LEAD + 126, 1, 0.7),
    "an AGC that settles": lambda x, n: x * (1 + 1.5 * np.exp(-np.maximum(n - LEAD, 0) / 150)),
    "a carrier that rings": ringing,
    "a carrier that pulls in": lambda x, n: x * np.exp(8j * np.exp(-np.maximum(n - LEAD, 0) / 300)),
    "a wild sample": lambda x, n: np.where(n == AT, 1e12, x),
}


@EACH
@pytest.mark.parametrize("name", FOLLOWED)
def test_it_is_followed(points, name):
    assert heard(points, FOLLOWED[name]) == (PAYLOAD, None)


@EACH
@pytest.mark.parametrize("degrees", [25, -35, 60, 135])
def test_a_large_phase_step_is_taken_the_shortest_way_and_marked(points, degrees):
    payload, broke_at = heard(points, lambda x, n: x * np.where(n < AT, 1, 0.8 * np.exp(1j * np.radians(degrees))))
    assert (payload == PAYLOAD) == (abs(degrees) < 45) and broke_at == pytest.approx(AT, abs=3 * SPS)


@EACH
@pytest.mark.parametrize("count", [2, 75, 162])
def test_lost_samples_are_marked_where_they_went(points, count):
    payload, broke_at = heard(points, lambda x, n: np.delete(x, slice(AT, AT + count)))
    assert payload[:60] == PAYLOAD[:60] and broke_at == pytest.approx(AT, abs=8 * SPS)


@EACH
def test_a_loss_of_whole_symbols_is_marked_no_later_than_it_was(points):
    _, broke_at = heard(points, lambda x, n: np.delete(x, slice(AT, AT + 20 * SPS)), cfo_symbols=0)
    assert LEAD < broke_at < AT + 3 * SPS


@EACH
@pytest.mark.parametrize("snr_db", [9, 12, 15, 18, 21])
def test_steady_noise_is_no_break(points, snr_db):
    assert [heard(points, lambda x, n: x, snr_db=snr_db, seed=seed)[1] for seed in range(5)] == [None] * 5


@EACH
def test_each_antenna_has_its_own_agc_and_a_dead_one_does_no_harm(points):
    def spoil(samples, numbers):
        return np.array(
            [samples * np.where(numbers < AT, 1, 0.5), 1j * sent([mapped(SYNC + PAYLOAD, points)], seed=1), 0 * samples]
        )

    assert heard(points, spoil) == (PAYLOAD, None)


@pytest.mark.parametrize("header", [None, {"bits": 16, "length_bits": 16}])
def test_a_wild_value_at_one_antenna_hides_no_short_frame(header):
    body, size = (b"\0\x12" + PAYLOAD[:18], 4000) if header else (PAYLOAD[:18], 18)
    samples = np.array([sent([mapped(SYNC + body, QPSK)], snr_db=45, seed=seed) for seed in range(2)])
    samples[0, 20] = 1e15
    frame = described(QPSK, preamble_bits="".join(map(str, bits_of(SYNC))), payload_bytes=size, header=header)
    assert [found.contents.payload for found in decode(decoder_of(waveform_of(1, **frame)), samples)] == [PAYLOAD[:18]]
