"""Strong signals at settings far from the benchmarks', where a receiver may lose frames without a cause."""

import numpy as np
import pytest

import coopsdr
from coopsdr.testbed.config import load_experiment
from tests.drawn_settings import bench_of, draw, judge
from tests.hop import ECHO, PEDESTRIAN_B, waveform_of

pytestmark = pytest.mark.slow

HIGH_RATE = ["relays=4", "frame.fec=ldpc", "frame.payload_bytes=92", "air.fading=none", "air.snr_db=30"]


def lost(frames, *settings, config=None):
    return np.count_nonzero(bench_of([load_experiment(config, settings)]).block(0, range(frames)).rows[0].bit_errors)


@pytest.mark.parametrize("rays", [ECHO, PEDESTRIAN_B], ids=["echo", "pedestrian"])
@pytest.mark.parametrize("config", ["delay-diversity", "dstbc", "space-frequency"])
def test_echoes_that_fade_one_by_one(config, rays):
    settings = "frame.fec=ldpc", f"air.rays={rays}", "air.doppler_hz=250", "air.snr_db=25"
    assert lost(100, *settings, config=config) <= 1


def test_true_values_move_with_the_links():
    assert lost(50, "frame.fec=ldpc", f"air.rays={ECHO}", "air.doppler_hz=133", "sweep.parameters='true'") == 0


@pytest.mark.parametrize("scheme", ["delay-diversity", "dstbc", "phase-roll"])
@pytest.mark.parametrize(("modulation", "rate"), [("16qam", "5/6"), ("8psk", "3/4")])
def test_a_high_rate_code_with_many_relays(scheme, modulation, rate):
    assert (
        lost(40, *HIGH_RATE, f"frame.scheme={scheme}", f"frame.modulation={modulation}", f"frame.fec_rate={rate}") <= 1
    )


@pytest.mark.parametrize("fec", ["none", "ldpc"])
def test_a_long_frame_with_pilots(fec):
    settings = "frame.payload_bytes=10000", "frame.training=spread", "air.fading=none", "air.snr_db=30"
    assert lost(6, *settings, f"frame.fec={fec}") == 0


@pytest.mark.parametrize(("relays", "fading", "most"), [(8, "none", 0), (4, "rayleigh", 1), (8, "rayleigh", 1)])
def test_many_amplifying_relays(relays, fading, most):
    settings = "relay.protocol=amplify", "sweep.hops=2", "air.snr_db=35"
    assert lost(40, *settings, f"relays={relays}", f"air.fading={fading}") <= most


@pytest.mark.parametrize("known", ["estimated", "true"])
@pytest.mark.parametrize("relays", [4, 8])
def test_a_chosen_relay_sends_all_of_the_space_frequency_code(relays, known):
    settings = "relay.protocol=select", "sweep.hops=2", "relay.carrier=locked", "air.fading=none", "air.snr_db=30"
    assert lost(25, *settings, "frame.scheme=space-frequency", f"relays={relays}", f"sweep.parameters='{known}'") == 0


def test_a_chosen_relay_sends_all_of_a_users_code_only_if_it_must():
    coopsdr.code("every-other-symbol")(lambda symbols, relay, relays: symbols[relay - 1 :: relays])
    assert waveform_of(scheme="phase-roll").works_alone
    assert not waveform_of(scheme="every-other-symbol").works_alone


def test_blind_reception_is_level_with_true_values_on_drawn_settings():
    verdicts = [judge(draw(seed)) for seed in range(1000, 1040)]
    assert [verdict for verdict in verdicts if verdict.is_behind and not verdict.warnings] == []
    assert sum(verdict.is_behind for verdict in verdicts) <= len(verdicts) / 10
    assert sum(verdict.true for verdict in verdicts) <= 0.02 * sum(verdict.frames for verdict in verdicts)
