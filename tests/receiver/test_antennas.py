import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from tests.hop import ECHO, decode, decoder_of, hop_with, sent_over

pytestmark = pytest.mark.slow

LAYOUTS = [
    [],
    ["frame.fec=ldpc"],
    ["frame.scheme=alamouti"],
    ["frame.scheme=dstbc"],
    ["frame.scheme=space-frequency", "relay.carrier=locked"],
    ["frame.scheme=alamouti-ofdm", "relay.carrier=locked", "frame.fec=convolutional"],
    ["frame.scheme=plain", "relays=1"],
]


def is_decoded(decoder, bits, samples):
    return any(np.array_equal(frame.bits, bits) for frame in decode(decoder, samples))


@pytest.mark.parametrize("antennas", [2, 8])
@pytest.mark.parametrize("layout", LAYOUTS, ids=" ".join)
def test_a_strong_frame_is_found_once_and_in_its_place(layout, antennas):
    """Wherever it lies among the blocks in which the search steers."""
    hop = hop_with(*layout, f"antennas={antennas}", f"air.rays={ECHO}", "air.snr_db=30", "frame.payload_bytes=20")
    decoder = decoder_of(hop.waveform)
    for trial in range(40):
        bits, heard = sent_over(hop, trial)
        noise = complex_normal(np.random.default_rng(trial), antennas * 19 * trial, heard.links.noise_power[0])
        frames = decode(decoder, np.hstack([noise.reshape(antennas, -1), heard.samples]))
        assert [np.array_equal(frame.bits, bits) for frame in frames] == [True], trial


@pytest.mark.parametrize("level", [0, 1e-3, 30])
@pytest.mark.parametrize("layout", LAYOUTS, ids=" ".join)
def test_an_antenna_that_hears_only_noise_does_no_harm(layout, level):
    hop = hop_with(*layout, "air.snr_db=22", "air.fading=none")
    decoder, alone, beside = decoder_of(hop.waveform), 0, 0
    for trial in range(12):
        bits, heard = sent_over(hop, trial)
        dead = level * complex_normal(np.random.default_rng(trial), len(heard.samples))
        alone += is_decoded(decoder, bits, heard.samples)
        beside += is_decoded(decoder, bits, np.array([dead, heard.samples]))
    assert beside >= alone >= 11


@pytest.mark.parametrize(("layout", "snr_db"), [([], 14), (["frame.fec=ldpc"], 4), (LAYOUTS[4], 13)])
def test_two_antennas_decode_most_frames_that_neither_does_alone(layout, snr_db):
    hop = hop_with(*layout, "antennas=2", f"air.snr_db={snr_db}")
    decoder, neither, together = decoder_of(hop.waveform), 0, 0
    for trial in range(150):
        bits, heard = sent_over(hop, trial)
        neither += not any(is_decoded(decoder, bits, own) for own in heard.samples)
        together += not is_decoded(decoder, bits, heard.samples)
    assert neither >= 10 and together < neither / 2
