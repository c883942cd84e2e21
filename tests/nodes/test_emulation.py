import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from coopsdr._support.errors import InputError
from coopsdr.nodes.emulation import Emulator
from coopsdr.nodes.outbox import Outbox
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import Probe, Purpose
from coopsdr.testbed.config import build_experiment
from coopsdr.testbed.results.sweep_table import read_sweep
from tests.cli import coopsdr
from tests.hop import hop_of

ONES = np.ones(32, np.complex64)


def emulator(node="relay-1", seed=1, **keys):
    return Emulator(build_experiment({"emulate": {"fading": "rayleigh"} | keys}).emulate.order(node, seed), 1e6)


def gains(emulator, sequences):
    return np.array([emulator.fade(ONES, 5000 * n, sequence)[16] for n, sequence in enumerate(sequences)])


def test_fades_are_rayleigh_and_differ_between_relays_and_seeds():
    first, *others = (gains(each, range(1500)) for each in (emulator(), emulator("relay-2"), emulator(seed=2)))
    assert stats.kstest(np.abs(first) ** 2, "expon").pvalue > 0.01
    assert all(abs(np.mean(first * other.conj())) < 0.08 for other in others)


def test_a_frames_fade_does_not_depend_on_losses_and_a_resent_frame_gets_a_new_one():
    whole, broken = gains(emulator(), range(5)), gains(emulator(), [0, 3, 3, 4])
    assert broken[[0, 1, 3]] == approx(whole[[0, 3, 4]]) and broken[2] != approx(whole[3])


def test_doppler_follows_the_transmit_stream():
    series = np.array([gains(emulator(seed=seed, doppler_hz=40), range(40)) for seed in range(60)])
    assert np.mean(series[:, 1:] * series[:, :-1].conj()) == approx(special.j0(2 * np.pi * 40 * 0.005), abs=0.1)


def test_rays_have_their_delays_and_powers():
    click = np.eye(1, 32, 4, np.complex64)[0]
    faded = emulator(fading="none", rays=[{}, {"delay_samples": 40, "power_db": -6}]).fade(click, 0, 0)
    assert np.abs(faded[[4, 44]]) ** 2 == approx([0.8, 0.2], abs=0.01)


def test_no_peak_of_a_faded_ofdm_frame_clips():
    waveform, outbox = (
        Plan(build_experiment({"frame": {"scheme": "space-frequency"}})).relayed,
        Outbox(4096, emulator()),
    )
    for sequence in range(1000):
        outbox.place_frame(waveform.modulate(waveform.packet.pack(sequence, b""), 1), sequence, outbox.written)
        assert np.abs(outbox.next_block().view(np.float32)).max() < 1


def test_only_those_who_emulate_are_told_and_turned_up():
    experiment = build_experiment({"emulate": {"fading": "rician"}})
    assert experiment.emulating == ["relay-1", "relay-2"] and experiment.emulate.order("destination", 1) is None
    assert [experiment.driven_radio.gains_db(node)[0] for node in ("source", "relay-2")] == [-30, -21]
    assert build_experiment({"emulate": {"fading": "rician", "source": True}}).emulating[0] == "source"
    assert not build_experiment({}).emulating


def test_a_gain_without_room_for_the_peaks_is_refused():
    with pytest.raises(InputError, match="tx_gain_db of relay-1"):
        build_experiment({}, {"emulate.fading": "rayleigh", "radio.backend": "pluto", "radio.tx_gain_db": -6})


def test_a_sweep_of_the_hop_applies_it():
    hop = hop_of({"relays": 1, "air": {"fading": "none"}, "emulate": {"fading": "rayleigh"}})
    snrs = [10 ** (hop.send(hop.waveform.packet.pack(0, b""), trial).snr_db / 10) for trial in range(300)]
    assert stats.kstest(np.array(snrs) / 100, "expon").pvalue > 0.01


def test_probes_are_far_from_real_valued():
    plan = Plan(build_experiment({"frame": {"modulation": "bpsk"}}))
    for number in range(50):
        samples = Probe(Purpose.MARKER, 1, number).samples(plan)
        assert abs(np.sum(samples**2)) < 0.2 * np.sum(np.abs(samples) ** 2)


@pytest.mark.slow
def test_a_live_sweep_measures_the_snr_and_its_report_says_what_was_emulated(tmp_path):
    settings = {
        "air.fading": "none",
        "emulate.fading": "rician",
        "emulate.rician_k_db": 15,
        "radio.offset_tuning": True,
    }
    settings |= {"sweep.live": True, "sweep.axis": "measured-snr", "sweep.over": "{radio.tx_gain_db: [-34]}"}
    coopsdr("sweep", "--out", tmp_path, settings=settings | {"sweep.max_frames": 40, "air.lo_leakage_dbc": -15})
    (row,) = read_sweep(tmp_path).rows
    assert row["measured_snr_db"] == approx(16, abs=0.7) and row["frame_errors"] <= 2
    assert "Rician fading emulated by the transmitters" in (tmp_path / "report.html").read_text()
