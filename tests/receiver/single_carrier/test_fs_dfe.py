import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.model.single_carrier import BandedSystem
from coopsdr.waveform.constellation import Constellation
from tests.hop import decoder_of, matrix_of, reveal, trial, waveform_of


def dense_dfe(system, points):
    """For each symbol in turn: cancel those decided, and apply w = (H·Hᴴ + N0·I)⁻¹·h over those that are left."""
    matrix, left, estimates = matrix_of(system), system.received.astype(complex), []
    for m in range(matrix.shape[1]):
        # The same filter as above, by the push-through identity, from a smaller system.
        undecided = matrix[:, m:]
        identity = np.eye(undecided.shape[1])
        taps = undecided @ np.linalg.solve(undecided.conj().T @ undecided + system.noise * identity, identity[0])
        estimates.append(np.vdot(taps, left) / np.vdot(taps, matrix[:, m]))
        left -= matrix[:, m] * points[np.abs(points - estimates[-1]).argmin()]
    return np.array(estimates)


@pytest.mark.parametrize(
    ("count", "height", "step", "modulation"),
    [(1, 5, 2, "bpsk"), (40, 1, 1, "8psk"), (60, 9, 1, "16qam"), (140, 15, 2, "qpsk"), (135, 58, 3, "qpsk")],
)
def test_agrees_with_the_dense_equaliser_on_any_band(count, height, step, modulation):
    generator, points = np.random.default_rng(count), Constellation.named(modulation).points
    columns = complex_normal(generator, count * height, 1 / height).reshape(count, height)
    system = BandedSystem(complex_normal(generator, (count - 1) * step + height, 0.05), columns, step, 0.05)
    system.received[:] += matrix_of(system) @ generator.choice(points, count)
    np.testing.assert_allclose(fs_dfe.equalise(system, points)[0], dense_dfe(system, points), atol=2e-3)


def test_agrees_with_the_dense_equaliser_on_a_frame_whose_model_leaves_only_the_noise():
    decoder = decoder_of(waveform_of(3, payload_bytes=24))
    sent = trial(decoder, np.random.default_rng(1), 14, cfo=0.39, rays=[{}, {"delay_samples": 2.7}])
    observation, constellation = (
        reveal(decoder.front_end, sent.samples, sent.links, sent.noise),
        decoder.waveform.constellation,
    )
    system = observation.banded
    residual = system.received - matrix_of(system) @ constellation.modulate(sent.bits)
    assert np.var(residual) == pytest.approx(system.noise, rel=0.2)
    np.testing.assert_allclose(fs_dfe.detect(observation), dense_dfe(system, constellation.points), atol=2e-3)


def test_the_tracker_and_the_block_equaliser_are_unbiased_and_agree():
    decoder = decoder_of(waveform_of(payload_bytes=1000))
    sent = trial(decoder, np.random.default_rng(2), 18, cfo=0.39, fading="none")
    symbols = decoder.waveform.constellation.modulate(sent.bits)
    (tracked,), (block,) = sent.estimated(decoder), sent.true(decoder)
    for frame in (tracked, block):
        assert np.mean(frame.symbols / symbols) == pytest.approx(1, abs=0.01)
    assert tracked.evm_db == pytest.approx(block.evm_db, abs=0.4)
