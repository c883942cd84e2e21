"""The single-carrier codes and detectors on whole frames."""

import numpy as np
import pytest

from coopsdr.receiver.registry import detector_names
from tests.cli import coopsdr
from tests.hop import decode, decoder_of, first_estimate, hop_of, trial, waveform_of

RAYS = [{"delay_samples": 0}, {"delay_samples": 2.6, "power_db": -4}]
# What linear equalisers and the baselines may get wrong even without noise.
FLOORS = dict.fromkeys(["recursive-mmse", "block-mmse", "mmse", "dfe-wideband"], 0.06)
FLOORS |= {"conventional": 0.4, "single-cfo": 0.7}


@pytest.mark.parametrize(
    ("scheme", "relays", "frame", "channel"),
    [
        ("delay-diversity", 2, {}, {}),
        ("delay-diversity", 3, {"samples_per_symbol": 5, "modulation": "bpsk"}, {}),
        ("convolutive", 1, {"modulation": "16qam"}, {}),
        ("convolutive", 2, {"samples_per_symbol": 7}, {}),
        ("convolutive", 3, {}, {"senders": [2, 3]}),
        ("convolutive", 8, {"modulation": "bpsk"}, {}),
        ("alamouti", 2, {"modulation": "8psk", "payload_bytes": 50, "samples_per_symbol": 3}, {}),
        ("alamouti", 2, {"modulation": "16qam", "payload_bytes": 700}, {"rays": RAYS}),
        ("alamouti", 2, {"modulation": "bpsk", "payload_bytes": 1}, {"senders": [2]}),
    ],
)
def test_detectors_decode_with_nothing_known(scheme, relays, frame, channel):
    waveform = waveform_of(relays, scheme=scheme, **({"payload_bytes": 60} | frame))
    decoder, generator = decoder_of(waveform, *detector_names(waveform)), np.random.default_rng(1)
    for _ in range(3):
        sent = trial(decoder, generator, 32, cfo=0.2, delay=0.7, fading="none", **channel)
        frames = sent.estimated(decoder)
        assert len(frames) == len(detector_names(waveform))
        for decoded in frames:
            assert np.mean(decoded.bits != sent.bits) <= FLOORS.get(decoded.detector, 0), decoded.detector
        assert sent.is_in(frames[:1])
        assert [link.relay for link in frames[0].links] == [link.relay for link in sent.links]
        assert [link.cfo for link in frames[0].links] == pytest.approx([link.cfo for link in sent.links], abs=1e-4)


@pytest.mark.parametrize(("cfo", "decoded"), [(0, True), (0.1, False)])
def test_an_ordinary_receiver_fails_only_for_the_second_cfo(cfo, decoded):
    decoder = decoder_of(waveform_of(), "fs-dfe", "single-cfo")
    ours, ordinary = trial(decoder, np.random.default_rng(0), 25, cfo=cfo, fading="none").estimated(decoder)
    assert ours.contents.crc_ok
    assert ordinary.contents.crc_ok == decoded


@pytest.mark.parametrize("impairments", [{}, {"linewidth_hz": 10}, {"doppler_hz": 20}])
def test_alamouti_follows_real_oscillators_through_a_long_frame(impairments):
    config = {"frame": {"scheme": "alamouti", "payload_bytes": 2000}, "air": {"snr_db": 32, **impairments}}
    hop = hop_of(config)
    decoder, bits = decoder_of(hop.waveform), hop.waveform.packet.pack(0, b"")
    for number in range(4):
        assert [frame.contents.crc_ok for frame in decode(decoder, hop.send(bits, number).samples)] == [True]


@pytest.mark.parametrize(("estimator", "tracker"), [("paper", "paper"), ("paper", "kalman"), ("joint", "paper")])
def test_the_papers_estimator_and_tracker_carry_large_cfos_through_a_frame(estimator, tracker):
    waveform, generator = waveform_of(3, training_sequences=2), np.random.default_rng(2)
    decoder = decoder_of(waveform, estimator=estimator, tracker=tracker, forward_taps=10)
    for _ in range(5):
        sent = trial(decoder, generator, 26, cfo=0.39, fading="none")
        assert sent.is_in(sent.estimated(decoder))


def test_the_papers_tracker_falls_behind_when_its_sub_blocks_are_long():
    waveform, settings = waveform_of(training_sequences=2), {"estimator": "paper", "tracker": "paper"}
    short, long = (decoder_of(waveform, **settings, sub_block_symbols=length) for length in (32, 256))
    generator = np.random.default_rng(3)
    trials = [trial(short, generator, 20, cfo=0.39, fading="none") for _ in range(10)]
    evm_db = [np.mean([sent.estimated(decoder)[0].evm_db for sent in trials]) for decoder in (short, long)]
    assert evm_db[0] < evm_db[1] - 2


def test_the_papers_estimator_has_the_error_of_a_turn_between_two_repeats():
    """The angle of a sum of products has variance N0 / E, where E is the energy of one repeat."""
    decoder = decoder_of(waveform_of(1, training_sequences=2, payload_bytes=1), estimator="paper", tracker="paper")
    front_end, generator, turns = decoder.front_end, np.random.default_rng(4), []
    for _ in range(150):
        sent = trial(decoder, generator, 20, cfo=0.39, fading="none")
        frequency = 2 * np.pi * first_estimate(front_end, sent.samples, 400).estimate.cfo_hz[0]
        turns.append((frequency - 2 * np.pi * sent.links[0].cfo) * 64)
    assert np.mean(np.square(turns)) == pytest.approx(1 / (100 * 32), rel=4 * np.sqrt(2 / len(turns)))


@pytest.mark.parametrize(("cfo", "expected"), [(0, [1.4e-2, 1.1e-2]), (0.5, [3.8e-2, 2.2e-2])])
def test_block_equalisers_have_the_reference_error_rates(cfo, expected):
    """At 13 dB in the symbol-spaced model, from an independent simulation of 20,000 fades."""
    frame = {"scheme": "convolutive", "payload_bytes": 12, "training_sequences": 2, "pulse": {"shape": "impulse"}}
    sweep = {"cfo": cfo, "delay": {"low": 0, "high": 3, "step": 1}, "ideal_radios": True}
    hop = hop_of({"frame": frame, "air": {"snr_db": 13}, "sweep": sweep})
    decoder, rates = decoder_of(hop.waveform, "block-mmse", "block-dfe"), []
    for number in range(1000):
        bits = hop.waveform.packet.pack(number, number.to_bytes(4) * 3)
        heard = hop.send(bits, number)
        observation = decoder.front_end.given(heard.samples[None], heard.links)
        rates.append([np.mean(frame.bits != bits) for frame in decoder.decode(observation, refit=False)])
    assert (np.abs(np.mean(rates, axis=0) - expected) < 3 * np.std(rates, axis=0) / np.sqrt(len(rates))).all()


@pytest.mark.parametrize("config", ["convolutive", "alamouti"])
def test_the_shipped_config_delivers_a_file(config, tmp_path):
    content = np.random.default_rng(0).bytes(3000)
    (tmp_path / "file").write_bytes(content)
    coopsdr("run", config, "--no-report", "--send", tmp_path / "file", "--out", tmp_path / "run")
    assert (tmp_path / "run" / "received" / "file").read_bytes() == content
