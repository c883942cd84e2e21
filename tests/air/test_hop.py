import numpy as np
import pytest

from coopsdr.testbed.config import build_experiment
from tests.hop import decode, decoder_of, hop_of


def receptions(settings, count=1):
    hop = hop_of({}, {"frame.payload_bytes": 24} | settings)
    return [hop.send(hop.waveform.packet.pack(0, b"hop"), trial) for trial in range(count)]


def cfos(settings, count=1):
    return np.array([heard.links.cfo_hz for heard in receptions(settings, count)])


@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [
        ({}, 20),
        ({"relays": 4, "frame.samples_per_symbol": 4}, 20),
        ({"radio.tx_gain_db": -36}, 14),
        ({"radio.rx_gain_db": 34}, 20),
        ({"air.links.relay-1.destination.loss_db": 100}, 17),
    ],
)
def test_the_receiver_measures_the_snr_that_the_config_means(settings, snr_db):
    settings = settings | {"air.fading": "none", "air.phase_noise_deg": 0, "frame.payload_bytes": 248}
    (heard,) = receptions(settings)
    experiment = build_experiment({}, settings)
    (frame,) = decode(decoder_of(experiment.frame.waveform(experiment.relays)), heard.samples)
    assert frame.contents.payload == b"hop" and abs(frame.start - heard.start) <= 1
    assert heard.snr_db == pytest.approx(snr_db, abs=0.1) and frame.snr_db == pytest.approx(snr_db, abs=0.6)


def test_crystals_move_free_carriers_apart_and_locked_ones_together():
    free = cfos({"air.ppm": 10}, 40)
    assert np.abs(free).max() <= 0.048 and np.ptp(free, axis=1).mean() > 0.01
    locked = cfos({"relay.carrier": "locked", "relay.offsets": [0.1, -0.1]}, 5)
    assert locked[:, 0] - locked[:, 1] == pytest.approx([0.1] * 5) and np.ptp(locked[:, 0]) > 0.01
    exact = {"air.ppm": 0, "air.radios.relay-2.ppm": 10, "air.radios.destination.ppm": 5}
    assert cfos(exact)[0] == pytest.approx([-0.012, 0.012], rel=1e-4)


def test_offsets_are_fixed_or_drawn_in_the_papers_units():
    assert cfos({"sweep.cfo": [0.2, -0.4]}).tolist() == [[0.1, -0.2]]
    drawn = cfos({"sweep.cfo": 0.4}, 50)
    assert -0.2 <= drawn.min() < -0.17 and 0.17 < drawn.max() <= 0.2
    heard = receptions({"sweep.delay": {"low": 0, "high": 3, "step": 1}}, 80)
    assert {round(np.diff(one.links.delays_samples[:, 0]).item(), 2) for one in heard} == set(range(-6, 7, 2))


def test_a_trial_keeps_its_fades_when_other_keys_change():
    plain, changed = receptions({}, 3), receptions({"air.snr_db": 7, "sweep.cfo": 0.3, "frame.modulation": "bpsk"}, 3)
    assert [heard.fade_db for heard in plain] == [heard.fade_db for heard in changed]
    assert len({heard.fade_db for heard in plain}) == 3


@pytest.mark.parametrize(
    "settings", [{"air.rays": [{}, {"delay_samples": 5, "power_db": -6}]}, {"air.doppler_hz": 900}]
)
def test_rays_and_doppler_keep_the_mean_power(settings):
    heard = receptions(settings, 200)
    assert np.mean([10 ** (one.snr_db / 10) for one in heard]) == pytest.approx(100, rel=0.15)
    assert np.mean([10 ** (one.fade_db / 10) for one in heard]) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize(
    "flaw",
    [
        {"air.phase_noise_deg": 20},
        {"air.image_dbc": -10},
        {"air.dc_dbc": -10},
        {"air.lo_leakage_dbc": -10},
        {"radio.rx_gain_db": 70},
    ],
)
def test_each_flaw_reaches_the_samples_unless_radios_are_ideal(flaw):
    def change(settings):
        before, after = (receptions(settings | extra)[0].samples for extra in ({}, flaw))
        return np.linalg.norm(after / np.linalg.norm(after) - before / np.linalg.norm(before))

    assert change({}) > 0.1 and change({"sweep.ideal_radios": True}) < 1e-5
