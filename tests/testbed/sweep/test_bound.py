import math

import numpy as np
import pytest
from scipy.special import erfc, gammainc

import coopsdr
from coopsdr.air.hop import Hop
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.sweep.bound import bound, bounds_over, outage_snr_db
from coopsdr.testbed.sweep.fades import snr_law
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


RAYS = [{"delay_samples": 0}, {"delay_samples": 1.5, "power_db": -3}, {"delay_samples": 6, "power_db": -6}]


def diversity_ber(branches, snr):
    """Of QPSK after maximal-ratio combining, with a mean Es/N0 of ``snr`` on each of the Rayleigh ``branches``."""
    miss = 1 / (snr + 2) / (1 + np.sqrt(snr / (snr + 2)))
    return miss**branches * sum(math.comb(branches - 1 + k, k) * (1 - miss) ** k for k in range(branches))


def bounds_of(settings, combines=False):
    config = build_experiment({}, {"sweep.ideal_radios": True} | settings)
    return bounds_over(snr_law(config, combines), config.relayed_waveform())


@pytest.mark.parametrize("relays", [1, 2, 4])
def test_a_few_frames_give_the_bound_of_fades_that_they_never_met(relays, tmp_path):
    rows = small_sweep(tmp_path, {"air.snr_db": [10, 30]}, {"relays": relays, "sweep.max_frames": 2}).rows
    expected = [diversity_ber(relays, snr / relays) for snr in (10, 1000)]
    assert [row["ber_bound"] for row in rows] == pytest.approx(expected, rel=0.01, abs=0)


def test_every_antenna_is_a_branch_of_the_bound():
    assert bounds_of({"antennas": 2})["ber"] == pytest.approx(diversity_ber(4, 50), rel=0.01, abs=0)
    unplugged = bounds_of({"antennas": 2, "air.antenna_gains_db": [3, -100], "air.antenna_noise_db": [3]})
    assert unplugged["ber"] == pytest.approx(diversity_ber(2, 50), rel=0.01)


def test_the_outage_bound_is_the_chance_of_a_fade_below_the_threshold():
    waveform = build_experiment({}, {"frame.fec": "ldpc"}).relayed_waveform()
    least = 10 ** (outage_snr_db(waveform.constellation, waveform.packet.bit_count / waveform.coding.symbol_count) / 10)
    assert bounds_of({"frame.fec": "ldpc", "air.snr_db": 30})["outage"] == pytest.approx(
        gammainc(2, least / 500), rel=0.02
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"air.rays": RAYS},
        {"air.rays": RAYS, "air.fading": "none"},
        {"air.rays": RAYS, "air.fading": "rician", "air.doppler_hz": 200},
        {"antennas": 3, "air.antenna_gains_db": [0, -3, -100], "air.antenna_noise_db": [4]},
        {"emulate.fading": "rayleigh", "radio.nodes.relay-1.tx_gain_db": -36},
    ],
)
def test_the_distribution_is_that_of_the_simulated_fades(settings):
    config = build_experiment({}, {"air.snr_db": 10} | settings)
    hop, law = Hop(config, config.sweep), snr_law(config, False)
    drawn = [10 ** (hop.send(hop.waveform.packet.pack(0, b""), trial).snr_db / 10) for trial in range(500)]
    below = np.interp(np.quantile(drawn, [0.1, 0.5, 0.9]), law.values, law.chances.cumsum() - law.chances / 2)
    assert below == pytest.approx([0.1, 0.5, 0.9], abs=0.06)


@pytest.mark.parametrize(("protocol", "order"), [("decode", 3), ("select", 3), ("amplify", 2)])
def test_the_bounds_of_two_hops_have_their_protocols_slopes(protocol, order):
    """One amplifying relay with a weak first hop drowns the other in its noise."""
    settings = {"sweep.hops": 2, "relay.protocol": protocol}
    high, low = (bounds_of(settings | {"air.snr_db": snr_db}, combines=True)["per"] for snr_db in (35, 45))
    assert np.log10(high / low) == pytest.approx(order, abs=0.1)
