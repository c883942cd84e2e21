"""Every scheme's model against its own matrices and the samples, and what detectors say of their own errors."""

import numpy as np
import pytest

import coopsdr
from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.front_ends.base import Copy
from coopsdr.receiver.registry import load_detector
from coopsdr.receiver.soft import Prior
from tests.codes import added_codes
from tests.hop import decode, decoder_of, hop_of, reveal, trial, waveform_of
from tests.receiver.wifi.test_wifi import WAVEFORM, psdu_of, transmit

SCHEMES = [
    "delayed",
    "delay-diversity",
    "convolutive",
    "alamouti",
    "dstbc",
    "space-frequency",
    "alamouti-ofdm",
    "paired",
    "shuffle",
]


@pytest.fixture(autouse=True)
def _codes():
    with added_codes():
        yield


def revealed(snr_db, **frame):
    decoder = decoder_of(waveform_of(**{"payload_bytes": 40} | frame))
    sent = trial(decoder, np.random.default_rng(1), snr_db, cfo=0.1, delay=0.01, fading="none")
    return decoder, sent, reveal(decoder.front_end, sent.samples, sent.links, sent.noise)


@pytest.mark.parametrize("frame", [{}, {"fec": "ldpc", "modulation": "8psk"}], ids=["uncoded", "coded"])
@pytest.mark.parametrize("scheme", [*SCHEMES, "plain"])
def test_the_model_leaves_only_the_noise_and_its_products_are_those_of_its_matrices(scheme, frame):
    decoder, sent, observation = revealed(25, scheme=scheme, **frame, **{"copies": 2} if scheme == "plain" else {})
    system, symbols = observation.system, decoder.waveform.symbols_of(sent.bits)
    assert np.var(system.received - system.apply(symbols)) == pytest.approx(system.noise, rel=0.2)
    direct, conjugate = system.matrix(), system.conjugate_matrix()
    assert conjugate.any() == (scheme in ("alamouti", "paired"))
    words = symbols.reshape(*direct.shape[:-2], -1, 1)
    np.testing.assert_allclose(system.apply(symbols), (direct @ words + conjugate @ words.conj())[..., 0], atol=1e-3)
    heard = system.received[..., None]
    matched = direct.conj().swapaxes(-1, -2) @ heard + conjugate.swapaxes(-1, -2) @ heard.conj()
    np.testing.assert_allclose(system.adjoint(system.received), matched.ravel(), atol=2e-3)
    np.testing.assert_allclose(system.gram(symbols), system.adjoint(system.apply(symbols)), atol=2e-3)
    energies = np.sum(np.abs(direct) ** 2 + np.abs(conjugate) ** 2, axis=-2).ravel()
    np.testing.assert_allclose(system.energies, energies, rtol=0.25 if scheme == "dstbc" else 0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_default_detector_given_all_other_symbols_meets_the_matched_filter_bound(scheme):
    decoder, sent, observation = revealed(3, scheme=scheme, payload_bytes=500)
    waveform = decoder.waveform
    symbols = waveform.symbols_of(sent.bits)
    prior = Prior.of(20 - 40 * sent.bits.astype(np.float32), waveform.constellation, len(symbols))
    means, variances = load_detector(waveform, waveform.default_detector)(observation.given(prior))
    bound = np.mean(observation.system.noise / observation.system.energies)
    assert np.mean(np.abs(means - symbols) ** 2) == pytest.approx(bound, rel=0.1)
    assert variances.mean() == pytest.approx(bound, rel=0.1)


def predicted(llrs):
    return float(np.sum(1 / (1 + np.exp(np.minimum(np.abs(llrs), 60)))))


@pytest.mark.parametrize(("snr_db", "frames"), [(5, 12), (10, 50)])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_llrs_predict_the_bit_errors_that_are_counted(scheme, snr_db, frames):
    locked = {"carrier": "locked" if scheme.endswith(("ofdm", "frequency")) else "free"}
    hop = hop_of(
        {
            "frame": {"scheme": scheme, "payload_bytes": 248},
            "relay": locked,
            "air": {"snr_db": snr_db, "fading": "none"},
        }
    )
    decoder, counted, expected = decoder_of(hop.waveform), 0, 0.0
    for number in range(frames):
        bits = hop.waveform.packet.pack(number, bytes([number]))
        for frame in decode(decoder, hop.send(bits, number).samples):
            assert np.array_equal(frame.llrs() < 0, frame.bits)
            counted, expected = counted + np.sum(frame.bits != bits), expected + predicted(frame.llrs())
    assert counted > 50 and 1 / 1.5 < counted / expected < 1.5


def test_wifis_llrs_predict_the_bit_errors_that_are_counted():
    decoder, generator, counted, expected = decoder_of(WAVEFORM), np.random.default_rng(1), 0, 0.0
    for seed in range(12):
        sent = np.pad(transmit(psdu := psdu_of(600, seed), 36), 200)
        for frame in decode(decoder, sent + complex_normal(generator, len(sent), 10**-1.0)):
            wrong = np.mean(frame.bits != np.unpackbits(np.frombuffer(psdu, np.uint8)))
            # An error in the scrambler's state spoils half of all bits, whatever their own LLRs.
            if wrong < 0.3:
                counted, expected = counted + wrong * len(frame.bits), expected + predicted(frame.llrs())
    assert counted > 50 and 1 / 1.5 < counted / expected < 1.5


@pytest.mark.parametrize("decides", [False, True])
def test_a_detector_that_gives_only_symbols_gets_a_variance(decides):
    decoder, sent, observation = revealed(6, relays=1, payload_bytes=2000)
    symbols = load_detector(decoder.waveform, "mmse")(observation).means
    symbols = decoder.waveform.constellation.decide(symbols) if decides else symbols
    llrs = Copy(decoder.front_end, None, observation, symbols).llrs()
    assert predicted(llrs) == pytest.approx(np.sum((llrs < 0) != sent.bits), rel=0.2)


def test_with_no_tracker_a_detector_is_given_nothing_that_another_decided(monkeypatch):
    monkeypatch.setattr("coopsdr.receiver.front_ends.tracking.track", None)
    config = coopsdr.load_config(None, {"receiver.tracker": "none", "air.snr_db": 30, "frame.payload_bytes": 16})
    (frame,) = coopsdr.decode(config, coopsdr.channel(config, coopsdr.make_frame(config, b"alone")))
    assert frame.payload == b"alone"


@pytest.mark.parametrize(
    ("frame", "settings", "tracker"),
    [
        ({}, {}, "fs-dfe"),
        ({}, {"tracker": "paper"}, "paper"),
        ({"training": "spread"}, {}, "none"),
        ({"scheme": "alamouti"}, {}, "ml"),
        ({"scheme": "alamouti"}, {"tracker": "none"}, "none"),
        ({"scheme": "dstbc"}, {}, "none"),
    ],
)
def test_a_front_end_names_its_tracker(frame, settings, tracker):
    assert decoder_of(waveform_of(**frame), **settings).front_end.tracker == tracker


def test_an_edit_to_the_registered_detector_changes_every_frame(monkeypatch):
    monkeypatch.setattr(
        "coopsdr.receiver.detectors.feedback.fractionally_spaced", lambda observation: np.ones(1024, complex)
    )
    decoder = decoder_of(waveform_of())
    (frame,) = trial(decoder, np.random.default_rng(1), 30).estimated(decoder)
    assert not frame.contents.crc_ok
