"""The estimators' kernels against their equations."""

import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.estimation.kalman import CLOCK_SPREAD
from coopsdr.receiver.estimation.link_model import AMPLITUDE, DELAY, FREQUENCY, PHASE
from coopsdr.receiver.estimation.refit import refit
from coopsdr.receiver.estimation.smoothing import RECORD, WEIGHT, smooth_path
from coopsdr.receiver.search.ambiguity import find_peak
from tests.hop import decoder_of, trial, waveform_of


@pytest.mark.parametrize(("length", "positions"), [(13, range(5, 8)), (100, range(3, 40, 2)), (256, range(20, 37))])
def test_the_peak_is_that_of_the_dense_surface(length, positions):
    generator = np.random.default_rng(length)
    template, samples = complex_normal(generator, length), complex_normal(generator, 400, 0.1)
    position, cfo = positions[-2], generator.uniform(-0.5, 0.5)
    samples[position:][:length] += (1 + 1j) * template * np.exp(2j * np.pi * cfo * (np.arange(length) - length / 2))
    windows = np.array([samples[first:][:length] for first in positions])
    surface = np.abs(np.fft.fft(windows * template.conj(), 64 * length))
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    peak = find_peak(samples, template, positions)
    assert peak.position == pytest.approx(positions[row], abs=0.3 * positions.step)
    assert peak.cfo == pytest.approx(np.fft.fftfreq(64 * length)[column], abs=0.03 / length)
    assert peak.gain == pytest.approx(1 + 1j, abs=1 / np.sqrt(length))
    assert peak.significance > 10 * length
    elsewhere = find_peak(samples, template, positions, (cfo + 0.2, cfo + 0.3))
    assert elsewhere.significance < peak.significance / 10


def test_the_smoother_fits_a_clock_drift_by_weighted_least_squares():
    grid, generator, steps = decoder_of(waveform_of()).front_end.grid, np.random.default_rng(1), np.arange(40)
    path, record = np.ones((len(steps), 4)), np.zeros((len(steps), RECORD))
    weights = record[:, WEIGHT + DELAY] = generator.uniform(0, 100, len(steps)) * (steps % 7 > 1)
    delays = record[:, DELAY] = 0.5 + 0.01 * steps + 0.1 * generator.standard_normal(len(steps))
    smooth_path(grid, record, path)
    line = np.column_stack([np.ones(len(steps)), steps])
    normal = line.T * weights @ line + np.diag([0, (CLOCK_SPREAD * grid.segment) ** -2])
    np.testing.assert_allclose(path[:, DELAY], line @ np.linalg.solve(normal, line.T * weights @ delays), atol=1e-5)


def test_refits_to_known_symbols_leave_only_the_noise():
    decoder = decoder_of(waveform_of())
    front_end, waveform = decoder.front_end, decoder.waveform
    rays = [{}, {"delay_samples": 3.3, "power_db": -6}]
    sent = trial(decoder, np.random.default_rng(3), 25, cfo=0.39, fading="none", rays=rays)
    marks = front_end.search(sent.samples, front_end.history, front_end.history + 400)
    observation = front_end.estimate(np.pad(sent.samples, (0, 1000)), marks[0])
    fit = observation.fit.copy()
    fit.path[:, :, [PHASE, AMPLITUDE, DELAY]] += [0.3, 0.1, 0.2]
    fit.path[:, :, PHASE] += 0.01 * np.arange(front_end.segments)
    fit.path[:, :, FREQUENCY] += 0.01 / front_end.grid.segment
    streams = front_end.place(waveform.streams(waveform.constellation.modulate(sent.bits)), observation.relays)
    for _ in range(4):
        refit(front_end.grid, observation.window.samples, streams, fit, front_end.rows, True)
    assert fit.noise[0] * observation.window.scale**2 == pytest.approx(sent.noise, rel=0.08)
