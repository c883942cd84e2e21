import numpy as np
import pytest
from scipy.special import erfc

import coopsdr
from coopsdr.testbed.sweep.bound import bound, outage_snr_db
from coopsdr.waveform.constellation import Constellation
from coopsdr.waveform.user_code import ADDED_CODES
from tests.sweeps import small_sweep

SNRS_DB = np.array([-10, 0, 6.03, 12, 15])
SNRS = 10 ** (SNRS_DB / 10)


def q(x):
    return erfc(x / np.sqrt(2)) / 2


@pytest.mark.parametrize(
    ("modulation", "ber"),
    [
        ("bpsk", q(np.sqrt(2 * SNRS))),
        ("qpsk", q(np.sqrt(SNRS))),
        ("16qam", sum(weight * q(k * np.sqrt(SNRS / 5)) for k, weight in {1: 0.75, 3: 0.5, 5: -0.25}.items())),
    ],
)
def test_bit_error_rates_match_the_closed_forms(modulation, ber):
    assert bound(Constellation.named(modulation), 64, SNRS_DB)["ber"] == pytest.approx(ber, rel=3e-3, abs=0)


def test_a_frame_is_good_if_every_symbol_is():
    rates, good = bound(Constellation.named("qpsk"), 64, SNRS_DB), 1 - q(np.sqrt(SNRS))
    assert rates["ser"] == pytest.approx(1 - good**2, rel=3e-3)
    assert rates["per"] == pytest.approx(1 - good**64, rel=3e-3)


def test_an_irregular_constellation_matches_a_simulation():
    generator = np.random.default_rng(1)
    constellation = Constellation(generator.standard_normal(16).view(complex))
    bits = generator.integers(0, 2, 600_000, np.uint8)
    noise = generator.standard_normal(400_000).view(complex) * np.sqrt(0.05)
    measured = np.mean(constellation.demodulate(constellation.modulate(bits) + noise) != bits)
    assert bound(constellation, 3, np.array([10]))["ber"][0] == pytest.approx(measured, rel=0.02)


@pytest.mark.parametrize("name, bits, snr_db", [("bpsk", 0.5, -2.82), ("qpsk", 1, 0.19), ("qpsk", 1.5, 3.39)])
def test_the_outage_threshold_is_the_published_limit_of_binary_signalling(name, bits, snr_db):
    """Eb/N0 is 0.19 dB at rate 1/2 and 1.63 dB at rate 3/4."""
    assert outage_snr_db(Constellation.named(name), bits) == pytest.approx(snr_db, abs=0.02)


def test_the_bound_of_a_code_that_repeats_each_symbol_has_twice_the_energy(tmp_path):
    coopsdr.code("twice")(lambda symbols, relay, relays: np.concatenate([symbols, symbols]))
    settings = {"frame.scheme": "twice", "relays": 1, "air.fading": "none", "sweep.max_frames": 2}
    try:
        [row] = small_sweep(tmp_path, {"air.snr_db": [5]}, settings).rows
    finally:
        del ADDED_CODES["twice"]
    assert row["ber_bound"] == pytest.approx(q(np.sqrt(2 * 10**0.5)), rel=0.1)
