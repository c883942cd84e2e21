"""Users' codes through the blind receiver, the network and the Python interface."""

import numpy as np
import pytest

import coopsdr
from tests import cli
from tests.codes import EXAMPLE_CODES, added_codes
from tests.hop import decoder_of, trial, waveform_of


def spread_out(symbols, relay, relays):
    return np.fft.fft(symbols * np.exp(2j * np.pi * np.random.default_rng(relay).random(len(symbols))))


def repeated(symbols, relay, relays):
    return np.concatenate([np.roll(symbols, relay), 1j**relay * symbols.conj()])


@pytest.fixture(autouse=True)
def _codes():
    with added_codes(spread=spread_out, repeated=repeated):
        yield


@pytest.mark.parametrize(
    ("scheme", "relays", "frame"),
    [
        ("delayed", 1, {"modulation": "bpsk"}),
        ("delayed", 8, {"modulation": "16qam"}),
        ("paired", 2, {"modulation": "8psk"}),
        ("quasi-orthogonal", 4, {"fec": "ldpc"}),
        ("shuffle", 3, {"samples_per_symbol": 3}),
        ("spread", 5, {"fec": "convolutional", "fec_rate": "3/4"}),
        ("repeated", 2, {}),
    ],
)
def test_any_linear_code_decodes_with_nothing_known(scheme, relays, frame):
    decoder, generator = (
        decoder_of(waveform_of(relays, scheme=scheme, payload_bytes=60, **frame)),
        np.random.default_rng(1),
    )
    for _ in range(4):
        sent = trial(
            decoder,
            generator,
            32,
            cfo=0.3,
            delay=0.3,
            fading="rician",
            rays=[{}, {"delay_samples": 2.6, "power_db": -9}],
        )
        assert sent.is_in(sent.estimated(decoder))


@pytest.mark.parametrize(("mine", "built_in"), [("delayed", "delay-diversity"), ("paired", "alamouti")])
def test_a_code_written_as_a_plugin_loses_no_more_than_the_built_in_one(mine, built_in):
    def lost(scheme):
        decoder, generator = decoder_of(waveform_of(scheme=scheme)), np.random.default_rng(2)
        trials = [trial(decoder, generator, 11.5, cfo=0.2, delay=0.1, fading="none") for _ in range(100)]
        return sum(not sent.is_in(sent.estimated(decoder)) for sent in trials)

    # The bound loses 16 of these, and 0.3 dB more would make that 23.
    assert 5 < lost(mine) < lost(built_in) + 12


def test_a_users_detector_serves_a_users_code_and_may_return_variances(monkeypatch):
    monkeypatch.setattr("coopsdr.testbed.config.decorators.ADDED", added := {})
    monkeypatch.setattr("coopsdr.receiver.registry.ADDED", added)

    @coopsdr.detector("matched", schemes=["paired"])
    def matched(observation):
        system = observation.system
        return system.adjoint(system.received) / system.energies, 0.25

    config = coopsdr.load_config(None, {"frame.scheme": "paired", "air.snr_db": 30, "sweep.cfo": 0})
    (frame,) = coopsdr.decode(config, coopsdr.channel(config, coopsdr.make_frame(config, b"mine")), "matched")
    assert frame.payload == b"mine"
    np.testing.assert_allclose(frame.llrs, 8**0.5 * frame.symbols.view(np.float32) / 0.25, rtol=1e-3)


@pytest.mark.parametrize("scheme", EXAMPLE_CODES)
def test_each_example_is_short(scheme):
    assert len(EXAMPLE_CODES[scheme][0].read_text("utf-8").splitlines()) < 15


def test_a_file_crosses_virtual_plutos_under_a_plugins_code_and_the_folder_opens_without_it(tmp_path, libiio):
    (file := tmp_path / "note.bin").write_bytes(np.random.default_rng(1).bytes(3000))
    plugin, folder = ("--plugin", EXAMPLE_CODES["shuffle"][0]), tmp_path / "run"
    settings = {"frame.scheme": "shuffle", "radio.backend": "virtual-pluto"}
    _, summary = cli.records("run", *plugin, "--send", file, "--out", folder, settings=settings)
    assert (folder / "received" / file.name).read_bytes() == file.read_bytes()
    assert cli.records("replay", folder, *plugin)[1]["frames_ok"] == summary["frames_ok"]
    assert "--plugin" in cli.coopsdr("replay", folder, status=2).stderr
    cli.coopsdr("report", folder)
    assert "shuffle" in (folder / "report.html").read_text("utf-8")
