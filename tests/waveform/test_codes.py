import numpy as np
import pytest

from coopsdr._support.errors import InputError
from coopsdr.waveform.convolutive import code_taps
from coopsdr.waveform.pulse import PulseSettings, sample_pulse
from tests.hop import waveform_of


@pytest.mark.parametrize("taps", [[[1]], [[1, 1], [1, -1]], [[1, 1, 1], [1, -2, 1], [1, 0, -1]]])
def test_convolutive_taps_are_the_papers(taps):
    np.testing.assert_allclose(code_taps(len(taps)), taps / np.linalg.norm(taps, axis=1, keepdims=True), atol=1e-12)


@pytest.mark.parametrize("relays", range(2, 9))
def test_convolutive_taps_keep_full_rank_under_any_delays(relays):
    taps = code_taps(relays)
    np.testing.assert_allclose(taps @ taps.T, np.eye(relays), atol=1e-9)
    for delays in np.random.default_rng(relays).integers(0, 4, (100, relays)):
        shifted = [np.pad(row, (delay, 3 - delay)) for row, delay in zip(taps, delays, strict=True)]
        assert np.linalg.matrix_rank(shifted, tol=1e-9) == relays


def test_alamouti_sends_the_code_and_fills_an_odd_pair():
    waveform = waveform_of(scheme="alamouti", modulation="8psk", payload_bytes=2)
    assert waveform.data_symbols == 27
    data = np.exp(1j * np.arange(27))
    sent = waveform.streams(data)[:, waveform.data_start :]
    np.testing.assert_allclose(sent[:, :2], [[data[0], -data[1].conj()], [data[1], data[0].conj()]], atol=1e-6)
    np.testing.assert_allclose(sent[:, -2:], [[data[26], -1], [1, data[26].conj()]], atol=1e-6)


def test_alamouti_refuses_other_numbers_of_relays():
    with pytest.raises(InputError, match="relays: scheme alamouti needs 2"):
        waveform_of(3, scheme="alamouti")


@pytest.mark.parametrize(("scheme", "relays"), [("alamouti", 2), ("convolutive", 2), ("convolutive", 8)])
def test_every_relay_sends_its_data_at_unit_power(scheme, relays):
    waveform = waveform_of(relays, scheme=scheme, payload_bytes=2000)
    for relay in range(1, relays + 1):
        sent = waveform.modulate(waveform.packet.pack(0, b""), relay)
        assert np.mean(np.abs(sent[waveform.margin + 2 * waveform.data_start :]) ** 2) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("sps", [2, 5])
def test_the_impulse_is_one_sample(sps):
    pulse = sample_pulse(PulseSettings(shape="impulse"), sps)
    np.testing.assert_allclose(pulse, np.sqrt(sps) * (np.arange(len(pulse)) == len(pulse) // 2), atol=1e-12)
