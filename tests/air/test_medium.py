"""Each key of `air` is switched on alone, and measured in the samples that a radio gets."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal, special, stats

from coopsdr.air.medium import Medium
from coopsdr.air.randomness import complex_normal
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.radios.base import dequantise
from coopsdr.testbed.config import build_experiment
from coopsdr.waveform.base import TRANSMIT_RMS
from tests.plutos import FLAWLESS, peak_hz, power_db, tone

COUNT = 2**16
RELAY, DESTINATION = "relay-1", "destination"
HOP = "air.links.relay-1.destination"
PULSE = (0.5 * np.exp(-(((np.arange(256) - 128) / 3) ** 2))).astype(np.complex64)


def air(changes=None):
    experiment = build_experiment({}, FLAWLESS | {"relays": 1, f"{HOP}.delay_samples": 0} | (changes or {}))
    return Medium(experiment.air, Plan(experiment), experiment.seed)


def hear(medium, count=COUNT, start=0.0, node=DESTINATION):
    return dequantise(medium.receive(node, start, count))


def carry(changes, samples, sender=RELAY, receiver=DESTINATION):
    medium = air(changes)
    medium.transmit(sender, 0.0, samples)
    return hear(medium, len(samples), node=receiver)


def line_db(samples, hertz):
    window = np.hanning(len(samples))
    return power_db(np.sum(samples * window * tone(-hertz, len(samples), amplitude=1)) / window.sum())


def centre(samples):
    weights = np.abs(samples) ** 4
    return np.arange(len(samples)) @ weights / weights.sum()


def fades(changes, frames=1500):
    medium, gains = air(changes), []
    for start in 0.01 * np.arange(frames):
        medium.transmit(RELAY, start, PULSE)
        gains.append(hear(medium, 256, start)[[128, 148]])
        medium.forget(start)
    return np.array(gains).T


def test_noise_is_white_circular_and_gaussian():
    noise = complex_normal(np.random.default_rng(1), 200_000, 3.0)
    assert np.mean(np.abs(noise) ** 2) == approx(3, rel=0.01)
    assert abs(np.mean(noise**2)) < 0.04 and abs(np.vdot(noise[1:], noise[:-1])) / len(noise) < 0.03
    assert stats.kstest(noise.real, stats.norm(0, 1.5**0.5).cdf).pvalue > 1e-3


@pytest.mark.parametrize("relays, samples_per_symbol, snr_db", [(1, 2, 20), (2, 2, 35), (3, 8, 20), (2, 4, 5)])
def test_snr_is_the_relays_energy_per_data_symbol_over_the_noise_density(relays, samples_per_symbol, snr_db):
    changes = {"relays": relays, "frame.samples_per_symbol": samples_per_symbol, "frame.payload_bytes": 4000}
    changes |= {"air.snr_db": snr_db}
    plan, payload = Plan(build_experiment({}, changes)), np.random.default_rng(1).bytes(4000)
    noise = 10 ** (power_db(hear(air(changes))) / 10)
    energy = 0
    for relay in range(1, relays + 1):
        frame = TRANSMIT_RMS * plan.relayed.modulate(plan.relayed.packet.pack(0, payload), relay)
        data = carry(changes, frame.astype(np.complex64), f"relay-{relay}")[len(frame) // 4 : -100]
        energy += (10 ** (power_db(data) / 10) - noise) * samples_per_symbol
    assert 10 * np.log10(energy / noise) == approx(snr_db, abs=0.15)


def snr_db(changes, sender, receiver):
    changes = {"air.snr_db": 20} | changes
    heard = carry(changes, tone(1e5, COUNT), sender, receiver)
    return line_db(heard, 1e5) + 10 * np.log10(2) - power_db(hear(air(changes), node=receiver))


def test_the_source_is_ten_decibels_stronger_at_relays_and_ten_weaker_at_the_destination():
    assert snr_db({}, "source", RELAY) == approx(30, abs=0.1)
    assert snr_db({}, "source", DESTINATION) == approx(10, abs=0.1)


def test_a_link_can_have_its_own_snr_and_loss():
    assert snr_db({f"{HOP}.snr_db": 12, f"{HOP}.loss_db": 5}, RELAY, DESTINATION) == approx(7, abs=0.1)


def test_positions_set_strength_and_time_of_flight():
    places = {"air.positions": {"source": (0, 0), RELAY: (300, 0), DESTINATION: (900, 0)}}
    places |= {"air.path_loss_exponent": 2, f"{HOP}.delay_samples": None}
    assert snr_db(places, RELAY, DESTINATION) == approx(20, abs=0.1)
    assert snr_db(places, "source", RELAY) == approx(20 + 20 * np.log10(2), abs=0.1)
    assert centre(carry(places, PULSE)) - 128 == approx(600 / 299.792, abs=0.01)


def test_a_delay_may_be_a_fraction_of_a_sample():
    assert centre(carry({f"{HOP}.delay_samples": 7.3}, PULSE)) - 128 == approx(7.3, abs=0.01)


def test_transmit_gain_moves_the_snr_and_receive_gain_only_the_level():
    assert snr_db({"radio.tx_gain_db": -36}, RELAY, DESTINATION) == approx(14, abs=0.1)
    assert snr_db({"radio.rx_gain_db": 46}, RELAY, DESTINATION) == approx(20, abs=0.1)
    levels = [power_db(carry({"radio.rx_gain_db": gain}, tone(1e5, 4096))) for gain in (40, 46)]
    assert levels == approx([-21, -15], abs=0.1)


def test_the_converter_clips_at_twelve_bits():
    medium = air({"radio.rx_gain_db": 70})
    medium.transmit(RELAY, 0.0, tone(1e4, 4096))
    values = medium.receive(DESTINATION, 0.0, 4096)
    assert (values.min(), values.max()) == (-2048, 2047)


def test_one_crystal_moves_both_carrier_and_sample_clock():
    crystals = {"air.radios.relay-1.ppm": 20, "air.radios.destination.ppm": -5}
    assert peak_hz(carry(crystals, tone(0, COUNT))) == approx(25e-6 * 2.4e9, abs=5)
    medium = air(crystals)
    medium.transmit(RELAY, 1.0, PULSE)
    assert centre(hear(medium, 256, 1.0)) - 128 == approx(-25, abs=0.02)


def test_crystals_are_drawn_within_their_tolerance():
    errors = [1e6 * station.crystal.error for station in air({"air.ppm": 10, "relays": 8}).stations.values()]
    assert -10 <= min(errors) < -2 and 2 < max(errors) <= 10


def test_a_crystal_drifts():
    medium = air({"air.radios.relay-1.drift_ppm_per_minute": 10})
    medium.transmit(RELAY, 30.0, tone(0, COUNT))
    assert peak_hz(hear(medium, 8192, 30.01)) == approx(5e-6 * 2.4e9, abs=30)


@pytest.mark.parametrize("node", [RELAY, DESTINATION])
def test_phase_noise_has_its_rms_and_its_corner(node):
    changes = {f"air.radios.{node}.phase_noise_deg": 5, "air.phase_noise_corner_hz": 2000}
    heard = carry(changes, tone(0, 2**19))[64:-64]
    phase = np.angle(heard / heard.mean())
    assert np.degrees(phase.std()) == approx(5, rel=0.05)
    assert np.mean(phase[80:] * phase[:-80]) / phase.var() == approx(np.exp(-2 * np.pi * 2000 * 80e-6), abs=0.04)


def test_linewidth_is_a_random_walk_of_phase():
    phase = np.unwrap(np.angle(carry({"air.radios.relay-1.linewidth_hz": 50}, tone(0, 2**19))[64:-64]))
    assert np.var(np.diff(phase[::256])) == approx(2 * np.pi * 50 * 256e-6, rel=0.1)


def test_dc_is_against_the_usual_level():
    assert line_db(hear(air({"air.dc_dbc": -30})), 0) == approx(-21 - 30, abs=0.5)


def test_a_keyed_transmitter_leaks_its_carrier():
    medium = air({"air.lo_leakage_dbc": -25, "air.radios.relay-1.ppm": 10})
    assert line_db(hear(medium), 24e3) < -90
    medium.stations[RELAY].keyed = True
    assert line_db(hear(medium), 24e3) == approx(-21 - 25, abs=0.2)


@pytest.mark.parametrize("node, image_hz", [(RELAY, 24e3 - 1e5), (DESTINATION, -24e3 - 1e5)])
def test_each_mixer_mirrors_about_its_own_carrier(node, image_hz):
    heard = carry({f"air.radios.{node}.image_dbc": -30, "air.radios.relay-1.ppm": 10}, tone(1e5, COUNT))
    assert line_db(heard, image_hz) - line_db(heard, 124e3) == approx(-30, abs=0.2)


def test_a_radio_hears_itself_unless_told_not_to():
    sent = tone(1e5, 4096)
    assert power_db(carry({"air.self_leakage_db": -12}, sent, RELAY, RELAY)) - power_db(sent) == approx(-12, abs=0.1)
    assert power_db(carry({"air.self_leakage_db": None}, sent, RELAY, RELAY)) < -70


@pytest.mark.parametrize("fading, k", [("rayleigh", 0), ("rician", 10**0.6)])
def test_each_frame_draws_its_own_fade(fading, k):
    gains = fades({"air.fading": fading, "air.rician_k_db": 6})[0] / abs(fades({}, 1)[0, 0])
    assert stats.kstest(np.abs(gains), stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1))).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(gains[1:], gains[:-1])[0, 1]) < 0.1


def test_a_fade_holds_for_a_frame_however_it_is_cut_into_blocks():
    medium, sent = air({"air.fading": "rayleigh"}), tone(0, 2000)
    medium.transmit(RELAY, 0.0, sent[:700])
    medium.transmit(RELAY, 700e-6, sent[700:])
    heard = np.concatenate([hear(medium, 1100), hear(medium, 900, 1100e-6)])[20:-20]
    assert np.abs(heard - heard.mean()).max() < 0.002 < abs(heard.mean())


def test_rays_share_the_power_and_fade_apart():
    rays = [{"delay_samples": 0}, {"delay_samples": 20, "power_db": -6}]
    gains = fades({"air.fading": "rayleigh", "air.rays": rays}) / abs(fades({}, 1)[0, 0])
    assert np.mean(np.abs(gains) ** 2, axis=1) == approx([0.8, 0.2], rel=0.1)
    assert abs(np.corrcoef(gains)[0, 1]) < 0.1


def test_doppler_follows_clarkes_model():
    changes, lags = {"air.fading": "rayleigh", "air.doppler_hz": 500}, np.array([0, 400, 765, 1220])
    heard = [carry(changes | {"seed": seed}, tone(0, 2**15)) for seed in range(12)]
    correlation = np.mean([signal.correlate(each, each)[2**15 - 1 + lags].real for each in heard], axis=0)
    assert correlation / correlation[0] == approx(special.j0(2 * np.pi * 500e-6 * lags), abs=0.12)


@pytest.mark.parametrize(
    "rate, detuning, sent_hz, heard_hz",
    [(1e6, 3e5, 1e5, 4e5), (1e6, 4e5, 3e5, None), (1e6, 5e6, 0, None), (8e6, 0, 2e5, 2e5), (8e6, 0, 2.2e6, None)],
)
def test_a_receiver_hears_only_its_own_band(rate, detuning, sent_hz, heard_hz):
    medium = air()
    medium.stations[RELAY].tx.sample_rate = rate
    medium.stations[RELAY].tx.carrier += detuning
    medium.transmit(RELAY, 0.0, tone(sent_hz, COUNT, rate))
    heard = hear(medium, 4096, 0.001)
    if heard_hz is None:
        assert power_db(heard) < -70
    else:
        assert line_db(heard, heard_hz) == approx(-21, abs=0.2)


def test_a_seed_decides_every_sample():
    flawed = {"air.snr_db": 20, "air.fading": "rayleigh", "air.ppm": 25, "air.phase_noise_deg": 1}
    first, again, other = (carry(flawed | {"seed": seed}, tone(1e5, 4096)) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_each_antenna_has_its_own_gain_and_noise():
    changes = {"antennas": 3, "air.snr_db": 20, "air.antenna_gains_db": [0, -6], "air.antenna_noise_db": [0, 0, 5]}
    noise, heard = hear(air(changes)), carry(changes, tone(50e3, COUNT))
    assert noise.shape == (3, COUNT) and np.abs(np.corrcoef(noise) - np.eye(3)).max() < 0.02
    assert [power_db(row) - power_db(noise[0]) for row in noise] == approx([0, 0, 5], abs=0.1)
    assert [line_db(row, 50e3) - line_db(heard[0], 50e3) for row in heard] == approx([0, -6, 0], abs=0.1)


def test_an_unplugged_antenna_hears_no_interferer_either():
    changes = {"antennas": 2, "air.snr_db": 30, "air.antenna_gains_db": [0, -100]}
    heard = hear(air(changes | {"air.tones": [{}], "air.bursts": [{"per_second": 1000}]}))
    assert power_db(heard[1]) == approx(power_db(hear(air(changes))[1]), abs=0.1) and power_db(heard[0]) > -30


def test_antennas_fade_each_by_itself():
    medium, gains = air({"antennas": 8, "air.fading": "rayleigh"}), []
    for start in 0.01 * np.arange(400):
        medium.transmit(RELAY, start, PULSE)
        gains.append(hear(medium, 256, start)[:, 128])
        medium.forget(start)
    assert np.abs(np.corrcoef(np.array(gains).T) - np.eye(8)).max() < 0.16


def test_antennas_share_one_oscillator():
    heard = carry({"antennas": 2, "air.ppm": 25, "air.phase_noise_deg": 5, "air.linewidth_hz": 10}, tone(0, COUNT))
    assert np.angle(heard[0, 99:-99] / heard[1, 99:-99] * heard[1, 99] / heard[0, 99]).std() < 0.01


def test_the_first_of_several_antennas_hears_what_one_alone_does():
    flaws = {"air.ppm": 25, "air.phase_noise_deg": 1, "air.fading": "rayleigh", "air.tones": [{}]}
    assert np.array_equal(carry(flaws | {"antennas": 4}, PULSE)[0], carry(flaws, PULSE))
