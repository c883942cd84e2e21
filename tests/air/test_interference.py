import numpy as np
import pytest
from pytest import approx

from coopsdr._support.errors import InputError
from coopsdr.air.process import warm_medium
from coopsdr.nodes.radios.base import dequantise
from coopsdr.testbed.config import build_experiment
from tests.hop import hop_of
from tests.plutos import FLAWLESS, peak_hz, power_db

SIGNAL_DB = -21


def heard(changes, *nodes, count=2**16):
    medium = warm_medium(build_experiment({}, FLAWLESS | changes))
    blocks = [[medium.receive(node, first / 1e6, 4096) for first in range(0, count, 4096)] for node in nodes]
    return [dequantise(np.concatenate(parts)) for parts in blocks]


def added_to_a_frame(changes, trial):
    clean, hit = (hop_of({}, FLAWLESS | {"sweep.ideal_radios": True} | each) for each in ({}, changes))
    bits = clean.waveform.packet.pack(0, b"")
    reception = hit.send(bits, trial)
    return reception.samples - clean.send(bits, trial).samples, reception.start


def test_a_tone_has_its_power_and_each_crystal_hears_it_elsewhere():
    changes = {"air.tones": [{"offset_hz": "-120k", "power_db": -6, "at": ["destination"]}]}
    destination, relay = heard(changes | {"air.radios.destination.ppm": 10}, "destination", "relay-1")
    assert peak_hz(destination) == approx(-144e3, abs=10) and power_db(relay) < -60
    # Coherent over all blocks.
    assert power_db(np.abs(np.fft.fft(destination, 2**20)).max() / len(destination)) == approx(SIGNAL_DB - 6, abs=0.1)
    added, _ = added_to_a_frame(changes, 0)
    assert peak_hz(added) == approx(-120e3, abs=100) and power_db(added) == approx(SIGNAL_DB - 6, abs=0.1)


def test_a_tone_drifts():
    (samples,) = heard({"air.tones": [{"offset_hz": 0, "drift_hz_per_second": 1e5}]}, "destination")
    assert peak_hz(samples[-4096:]) - peak_hz(samples[:4096]) == approx(6144, abs=100)


def test_all_radios_hear_the_same_bursts_and_only_in_their_band():
    burst = {"duration_ms": 0.1, "per_second": 500, "power_db": 3}
    here, there = heard({"air.bursts": [burst]}, "destination", "source", count=2**19)
    hit = np.abs(here) > 0.003
    assert hit.mean() == approx(0.05, rel=0.2) and (hit == (np.abs(there) > 0.003)).mean() > 0.999
    assert power_db(here[hit]) == approx(SIGNAL_DB + 3, abs=0.3)
    assert power_db(heard({"air.bursts": [burst | {"offset_hz": 11e6}]}, "destination")[0]) < -60


def test_an_aimed_burst_hits_a_share_of_every_frames_data():
    for trial in range(20):
        added, start = added_to_a_frame({"air.bursts": [{"data_share": 0.05}]}, trial)
        hit = np.flatnonzero(added) - start
        assert len(hit) == approx(0.05 * 2048, abs=2) and hit[0] >= 551 and hit[-1] <= 552 + 2051


def test_an_unknown_listener_is_refused():
    with pytest.raises(InputError, match="no such node"):
        build_experiment({}, {"air.tones": [{"at": ["relay1"]}]})
