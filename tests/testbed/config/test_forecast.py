"""A config that will lose frames at a high SNR must say so before it runs."""

import re

import numpy as np
import pytest

import coopsdr
from coopsdr.receiver.registry import detector_names
from coopsdr.testbed.config.shipped import shipped_configs

SCHEMES = ["delay-diversity", "convolutive", "alamouti", "dstbc", "space-frequency", "alamouti-ofdm", "plain"]
ANY_SCHEME = {
    "relays": [1, 3, 4],
    "frame.modulation": ["bpsk", "8psk", "16qam"],
    "frame.payload_bytes": [1, 30, 400],
    "frame.samples_per_symbol": [3, 4],
    "air.fading": ["none", "rician"],
    "air.rays": [[{}], *([{}, {"delay_samples": d, "power_db": p}] for d in (3, 7, 12, 30) for p in (0, -12))],
    "air.doppler_hz": [3, 30, 200, 1000],
    "air.ppm": [0, 5, 60],
    "air.linewidth_hz": [3, 20, 200],
    "air.phase_noise_deg": [2, 4, 10],
    "air.image_dbc": [-35, -18],
    "air.lo_leakage_dbc": [-40, -15],
    "air.tones": [[{"power_db": -35}], [{"power_db": -10}]],
    "air.bursts": [[{"per_second": 1}], [{}]],
    "emulate.rays": [[{}, {"delay_samples": 2}], [{}, {"delay_samples": 20}]],
    "relay.carrier": ["free", "locked"],
    "relay.offsets": [[0], [0.05, -0.05], [0.3, -0.3]],
    "relay.delays_samples": [[0, 1], [0, -2.5], [0, 6], [0, 20]],
    "radio.rx_gain_db": [0, 20, 50, 65],
    "radio.tx_gain_db": [-45, -20, -5],
    "radio.sample_rate": [6e5, 4e6],
    "receiver.cancel_tones": [False],
    "receiver.refits": [0, 1],
}
SINGLE_CARRIER = {
    "receiver.max_spread_symbols": [0, 2, 8],
    "receiver.max_delay_symbols": [1, 8],
    "frame.pulse.rolloff": [0.1, 0.5, 1],
    "frame.pulse.shape": ["rc", "rrc"],
}
SLOTTED = SINGLE_CARRIER | {"frame.training_sequences": [2, 8]}
OFDM = {"frame.tones": [32, 128, 256], "frame.prefix_samples": [4, 12, 32], "frame.pilot_spacing": [2, 40]}
OWN = {
    "delay-diversity": SLOTTED | {"receiver.estimator": ["paper"], "receiver.tracker": ["paper"]},
    "convolutive": SLOTTED,
    "alamouti": SLOTTED,
    "dstbc": SINGLE_CARRIER | {"frame.code": ["none"], "frame.training": ["front"]},
    "space-frequency": OFDM | {"frame.gamma": [1, 4], "frame.layout": ["interleaved"], "frame.spectrum": ["full"]},
    "alamouti-ofdm": OFDM,
    "plain": SINGLE_CARRIER | {"frame.copies": [2]},
}


def drawn(seed):
    """A scheme's shipped config at 35 dB, with a few keys changed."""
    generator, scheme = np.random.default_rng(seed), SCHEMES[seed % len(SCHEMES)]
    name, changes = (None, {"frame.scheme": scheme, "relays": 1}) if scheme == "plain" else (scheme, {})
    usual = coopsdr.load_config(name, changes)
    choices = ANY_SCHEME | OWN[scheme]
    for key in generator.choice(list(choices), generator.integers(2, 5), replace=False):
        changes[str(key)] = choices[key][generator.integers(len(choices[key]))]
    if generator.random() < 0.2:
        changes["receiver.detector"] = str(generator.choice(detector_names(usual.frame.waveform(usual.relays))))
    return name, changes | {"air.snr_db": 35}


def lost(config, frames):
    count = 0
    for trial in range(frames):
        frame = coopsdr.make_frame(config, np.random.default_rng(trial).bytes(config.frame.payload_bytes), trial)
        found = coopsdr.decode(config, coopsdr.channel(config, frame, trial))
        count += not any(np.array_equal(frame.bits, one.bits) for one in found)
    return count


@pytest.mark.slow
def test_a_config_at_high_snr_delivers_or_warns_or_is_refused():
    silent = 0
    for seed in range(70):
        try:
            config = coopsdr.load_config(*drawn(seed))
        except coopsdr.InputError:
            continue
        if not config.warnings():
            silent += 1
            assert lost(config, 10) <= 1 or lost(config, 60) <= 6, drawn(seed)
    assert silent > 25


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("dstbc", {"air.rays": [{}, {"delay_samples": 14}]}),
        (None, {"air.rays": [{}, {"delay_samples": 20}]}),
        (None, {"relay.delays_samples": [0, 12]}),
        ("space-frequency", {"frame.prefix_samples": 8}),
        ("space-frequency", {"relay.delays_samples": [0, 30]}),
    ],
)
def test_the_keys_that_a_warning_names_mend_the_loss(name, changes):
    changes = changes | {"air.snr_db": 35}
    config = coopsdr.load_config(name, changes)
    [warning] = config.warnings()
    mended = coopsdr.load_config(name, changes | {key: int(n) for key, n in re.findall(r"(\S+)=(\d+)", warning)})
    assert config.hop_warnings() == [warning]
    assert lost(config, 12) >= 4 and lost(mended, 12) <= 1


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"radio.rx_gain_db": 70}, "will clip: lower radio.rx_gain_db"),
        ({"radio.nodes.relay-2.rx_gain_db": 70}, "lower radio.nodes.relay-2.rx_gain_db"),
        ({"radio.tx_gain_db": -50}, "raise radio.tx_gain_db"),
        ({"air.links.source.relay-1.snr_db": 5}, "relay-1 hears the source at 5 dB"),
        ({"air.links.source.relay-1.loss_db": 99, "air.snr_db": 35}, "seldom forward"),
    ],
)
def test_levels_that_are_too_high_or_too_low_are_named(changes, text):
    [warning] = coopsdr.load_config(None, changes).warnings()
    assert text in warning


@pytest.mark.parametrize("name", shipped_configs())
def test_a_shipped_config_does_not_warn_even_at_a_low_snr(name):
    assert not coopsdr.load_config(name).warnings() and not coopsdr.load_config(name, {"air.snr_db": 8}).warnings()


@pytest.mark.parametrize("scheme", ["delay-diversity", "space-frequency", "plain"])
def test_a_frame_past_the_limit_is_refused(scheme):
    frame = {"scheme": scheme, "payload_bytes": 65535, "samples_per_symbol": 256, "modulation": "bpsk"}
    with pytest.raises(coopsdr.InputError, match=r"the limit is [\d,]+; lower frame\.payload_bytes"):
        coopsdr.load_config(None, {"frame": frame})
    assert coopsdr.load_config(None, {"frame": frame | {"samples_per_symbol": 2}})
