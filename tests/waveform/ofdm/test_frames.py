import hashlib
from itertools import product

import numpy as np
import pytest

from coopsdr._support.errors import InputError
from coopsdr.testbed.config import build_experiment, load_experiment
from coopsdr.waveform.ofdm.space_frequency import rotation
from tests.hop import waveform_of


def frame_of(relays=2, scheme="space-frequency", **frame):
    return waveform_of(relays, scheme=scheme, **frame)


def sent(waveform):
    bits = waveform.packet.pack(7, bytes(range(200)))
    return np.array([waveform.modulate(bits, relay) for relay in range(1, waveform.relays + 1)])


@pytest.mark.parametrize("n", [1, 2, 4, 8])
def test_rotation_is_the_papers_for_powers_of_two(n):
    thetas = np.exp(1j * np.pi * (4 * np.arange(1, n + 1) - 3) / (2 * n))
    assert np.allclose(rotation(n), np.vander(thetas, increasing=True) / np.sqrt(n))


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_rotation_is_unitary_and_every_coordinate_tells_qpsk_blocks_apart(n):
    differences = np.array(list(product(np.add.outer([0, 1, -1], [0, 1j, -1j]).ravel(), repeat=n)))[1:]
    assert np.allclose(rotation(n) @ rotation(n).conj().T, np.eye(n))
    assert np.abs(differences @ rotation(n).T).min() > 1e-6


def test_the_papers_layouts():
    def bins(**frame):
        return (frame_of(spectrum="full", **frame).tones % 64).tolist()

    assert bins(unused_tones=0) == [list(range(32)), list(range(32, 64))]
    assert bins(unused_tones=4) == [list(range(30)), list(range(32, 62))]
    assert [tones[:4] for tones in bins(unused_tones=0, layout="interleaved")] == [[0, 1, 4, 5], [2, 3, 6, 7]]


@pytest.mark.parametrize("layout", ["grouped", "interleaved"])
@pytest.mark.parametrize(("relays", "gamma", "tones"), [(1, 1, 64), (2, 2, 64), (3, 3, 64), (4, 2, 128), (8, 1, 64)])
def test_on_a_radio_each_tone_has_one_sender_and_dc_and_the_edges_have_none(relays, gamma, tones, layout):
    waveform = frame_of(relays, gamma=gamma, tones=tones, layout=layout)
    windows = sent(waveform)[:, waveform.row_starts(waveform.row_count)[:, None] + np.arange(tones)]
    used = (np.abs(np.fft.fft(windows)) > 1e-3).any(axis=1)
    assert used.sum(axis=0).max() == 1
    assert not used[:, 0].any()
    assert not used[:, np.abs(np.fft.fftfreq(tones)) > 0.41].any()


@pytest.mark.parametrize(
    "frame", [{}, {"relays": 4}, {"tones": 128}, {"layout": "interleaved"}, {"scheme": "alamouti-ofdm"}], ids=str
)
def test_data_has_unit_power_and_training_at_most_a_fifth_of_the_energy(frame):
    waveform = frame_of(**frame)
    powers = np.abs(sent(waveform)) ** 2
    data = powers[:, waveform.preamble_length :].reshape(waveform.relays, waveform.row_count, -1)[:, waveform.data_rows]
    assert data.mean() == pytest.approx(1, rel=0.02)
    assert data.sum() > 0.8 * powers.sum()


@pytest.mark.parametrize(
    ("scheme", "digest"), [("space-frequency", "9e120ae6be6e16de"), ("alamouti-ofdm", "2076d8107aea4d2b")]
)
def test_the_frame_on_the_air_never_changes(scheme, digest):
    # Signs of sums over many samples do not depend on the last bits of an FFT.
    sums = sent(frame_of(scheme=scheme)).astype(complex).view(float).reshape(2, -1, 5) @ [1, 0.7, 0.5, 0.3, 0.2]
    assert hashlib.sha256(np.packbits(sums > 0.0123).tobytes()).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("tree", "words"),
    [
        ({"relays": 8, "frame": {"scheme": "space-frequency", "gamma": 8}}, "frame.gamma"),
        ({"frame": {"scheme": "space-frequency", "prefix_samples": 40}}, "frame.prefix_samples"),
        ({"relays": 3, "frame": {"scheme": "alamouti-ofdm"}}, "needs 2"),
        ({"frame": {"scheme": "space-frequency"}, "receiver": {"detector": "joint-ml"}}, "at most 32 bits"),
    ],
)
def test_impossible_settings_are_refused_by_name(tree, words):
    with pytest.raises(InputError, match=words):
        build_experiment(tree)


@pytest.mark.parametrize(
    ("config", "changes", "words"),
    [
        ("space-frequency", [], None),
        ("space-frequency", ["relays=4", "relay.offsets=[0.4, -0.4]"], None),
        ("alamouti-ofdm", [], None),
        ("space-frequency", ["relay.carrier=free"], "relay.carrier to locked"),
        ("space-frequency", ["frame.layout=interleaved", "relay.offsets=[0.6, -0.4]"], "frame.layout grouped"),
        ("alamouti-ofdm", ["relay.offsets=[0.2, -0.2]"], "relay.offsets"),
    ],
)
def test_offsets_that_the_scheme_cannot_bear_get_a_warning(config, changes, words):
    warnings = load_experiment(config, changes).warnings()
    assert [words in warning for warning in warnings] == ([True] if words else [])
