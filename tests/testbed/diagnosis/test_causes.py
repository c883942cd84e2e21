"""The cause of lost frames must be found from a run's folder, whose config says nothing of the air."""

import json

import numpy as np
import pytest

import coopsdr
from coopsdr.nodes.listening import Listening
from coopsdr.receiver.decoder import Decoder
from coopsdr.testbed.diagnosis import advise
from coopsdr.testbed.results.folders import FrameLog, claim_folder
from coopsdr.testbed.results.records import frame_record
from coopsdr.testbed.results.scoring import Attempt, Scorer
from coopsdr.testbed.results.traffic import StoredTraffic, Traffic
from tests import cli

FRAMES = 16


def advice(folder, scheme, changes, spoil=lambda samples: samples):
    """Of a run that is put together from the relays' hop."""
    config = coopsdr.load_config(scheme, {"air.snr_db": 35} | changes)
    known = {key: value for key, value in changes.items() if key.startswith(("relays", "frame", "receiver"))}
    claim_folder(folder, coopsdr.load_config(scheme, known))
    waveform = config.frame.waveform(config.relays)
    traffic = Traffic(config.seed, FRAMES, waveform.packet.payload_bytes)
    frames = [coopsdr.make_frame(config, traffic.payload(number), number) for number in range(FRAMES)]
    samples = spoil(np.concatenate([coopsdr.channel(config, frame, trial) for trial, frame in enumerate(frames)]))
    samples = samples.astype(np.complex64)
    (samples.view(np.float32) * 2**15).clip(-(2**15), 2**15 - 16).astype("<i2").tofile(
        folder / "destination.sigmf-data"
    )
    listening = Listening({"frame": Decoder(waveform, config.receiver)}, config.radio.sample_rate)
    scorer, log = Scorer(waveform.packet, traffic), FrameLog(folder)
    for number in range(FRAMES):
        scorer.sent(Attempt(number, number, number=number))
    for frame in listening.push(samples) + listening.flush():
        attempt, errors = scorer.heard(frame) or (None, None)
        log.append(frame_record(frame, errors, attempt and attempt.number))
    log.close()
    scorer.settle(FRAMES)
    summary = scorer.tally.as_json() | {"relays": [], "relays_lost": []}
    assert summary["per"] > 0.1
    return advise(folder, summary, StoredTraffic.of(traffic))


def with_tone(samples):
    return samples + 0.07 * np.exp(2j * np.pi * 0.125 * np.arange(len(samples)))


def with_bursts(samples):
    noise = np.random.default_rng(0).normal(0, 0.1, 2 * len(samples)).view(complex)
    return samples + noise * (np.arange(len(samples)) % 3001 < 150)


def echo(samples):
    return {"air.rays": [{}, {"delay_samples": samples}]}


@pytest.mark.parametrize(
    ("scheme", "changes", "words"),
    [
        ("delay-diversity", echo(14), "echoes arrive 14 samples"),
        ("delay-diversity", echo(300) | {"air.ppm": 0}, "echoes arrive 300 samples"),
        ("dstbc", echo(14) | {"relays": 4}, "echoes arrive 14 samples"),
        ("alamouti-ofdm", echo(24), "set frame.prefix_samples=25"),
        ("delay-diversity", {"relay.delays_samples": [0, 12]}, "the relays arrive 12 samples out of line"),
        ("convolutive", {"relay.delays_samples": [0, -40, 0], "relays": 3}, "the relays arrive 40 samples out of line"),
        ("space-frequency", {"relay.delays_samples": [0, 20]}, "samples out of line"),
        ("space-frequency", {"radio.rx_gain_db": 64}, "clipped"),
        ("space-frequency", {"air.doppler_hz": 1000}, "fast fading"),
        ("delay-diversity", {"air.doppler_hz": 1500}, "fast fading"),
        ("alamouti", {"air.linewidth_hz": 200}, "wandering oscillator"),
        ("convolutive", {"air.image_dbc": -12}, "distortion"),
        ("delay-diversity", {"receiver.detector": "single-cfo"}, "--detector all"),
        ("alamouti-ofdm", {"relay.offsets": [0.3, -0.3]}, "0.6 subcarriers apart"),
    ],
)
def test_the_one_true_cause_is_named(scheme, changes, words, tmp_path):
    [text] = advice(tmp_path, scheme, changes)
    assert words in text


@pytest.mark.parametrize(("spoil", "words"), [(with_tone, "interference at +125 kHz"), (with_bursts, "bursts of")])
@pytest.mark.parametrize("scheme", ["delay-diversity", "space-frequency"])
def test_interference_is_named(scheme, spoil, words, tmp_path):
    [text] = advice(tmp_path, scheme, {"receiver.cancel_tones": False}, spoil)
    assert words in text


@pytest.mark.parametrize(("scheme", "snr_db"), [("delay-diversity", 12), ("dstbc", 8), ("alamouti-ofdm", 16)])
def test_losses_that_the_snr_explains_get_no_advice(scheme, snr_db, tmp_path):
    assert advice(tmp_path, scheme, {"air.snr_db": snr_db}) == []


@pytest.mark.slow
def test_a_run_names_a_weak_source_link_before_and_after(tmp_path):
    settings = {f"air.links.source.relay-{k}.snr_db": 11 for k in (1, 2)} | {"air.snr_db": 35, "frames": 12}
    errors = cli.coopsdr("run", "--no-report", "--out", tmp_path, settings=settings).stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    [warning], advice = summary["warnings"], summary["advice"]
    assert "hears the source at 11 dB" in warning and len(advice) == 2
    assert all("link from the source is weak" in text and errors.index(warning) < errors.index(text) for text in advice)
