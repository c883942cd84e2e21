import numpy as np
import pytest

from coopsdr._support.errors import InputError
from coopsdr.waveform.base import TRANSMIT_RMS
from coopsdr.waveform.codes.unitary import UnitaryCode, overlaps
from tests.hop import waveform_of


def matrices(code, symbols):
    return np.stack([code.encode(unit) for unit in np.eye(symbols)], axis=2)


@pytest.mark.parametrize("kind", ["structured", "dense", "none"])
def test_each_matrix_is_unitary_and_overlaps_are_their_products(kind):
    code = UnitaryCode(kind, 3, 37)
    omega = matrices(code, 37)
    products = omega[:, None] @ omega.conj().swapaxes(1, 2)
    assert np.allclose(products[range(3), range(3)], np.eye(37), atol=1e-5)
    assert np.allclose(overlaps(code.operator), products.diagonal(axis1=2, axis2=3), atol=1e-5)


@pytest.mark.parametrize("kind", ["structured", "dense"])
def test_relays_matrices_are_unrelated_and_do_not_depend_on_how_many_there_are(kind):
    omega = matrices(UnitaryCode(kind, 4, 200), 200)
    assert np.abs(omega[0].conj().T @ omega[1]).max() < 4 / np.sqrt(200)
    assert np.array_equal(omega[:2], matrices(UnitaryCode(kind, 2, 200), 200))


@pytest.mark.parametrize(("training", "bursts"), [("spread", 4), ("front", 1)])
@pytest.mark.parametrize("relays", [1, 2, 4])
def test_the_default_frame_has_the_papers_80_and_400_symbols(training, bursts, relays):
    waveform = waveform_of(relays, scheme="dstbc", training=training)
    assert (waveform.data_symbols, len(waveform.layout.bursts)) == (400, bursts)
    assert np.allclose(np.sum(np.abs(waveform.training) ** 2, axis=1), 80)
    assert not waveform.training[:, waveform.layout.data].any()


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ({}, -14.385 + 6.077j),
        ({"code": "dense", "training": "front"}, 3.066 - 6.627j),
        ({"code": "none", "payload_bytes": 1000}, -63.006 + 113.004j),
    ],
)
def test_the_frame_on_the_air_never_changes(frame, expected):
    waveform = waveform_of(2, scheme="dstbc", **frame)
    samples = waveform.modulate(waveform.packet.pack(7, b"relay"), 2)
    assert np.sum(samples * np.exp(1j * np.arange(len(samples)) ** 2)) == pytest.approx(expected, abs=0.01)


def test_symbols_have_unit_power_and_the_worst_payload_stays_inside_the_dac():
    waveform = waveform_of(2, scheme="dstbc")
    usual = waveform.modulate(waveform.packet.pack(1, b"x"), 1)
    assert np.mean(np.abs(usual) ** 2) == pytest.approx(480 * 2 / len(usual), rel=0.02)
    aligned = waveform.constellation.demodulate(matrices(waveform.code, 400)[0, 200].conj())
    assert np.abs(waveform.streams(waveform.constellation.modulate(aligned))).max() > 10
    assert TRANSMIT_RMS * np.abs(waveform.modulate(aligned, 1)).max() < 0.91


@pytest.mark.parametrize(("code", "most"), [("dense", 504), ("structured", 4992)])
def test_a_block_that_is_too_long_is_refused(code, most):
    waveform_of(2, scheme="dstbc", code=code, payload_bytes=most)
    with pytest.raises(InputError, match=rf"frame\.payload_bytes.*at most {most}"):
        waveform_of(2, scheme="dstbc", code=code, payload_bytes=most + 1)
