import numpy as np
import pytest

from coopsdr.air.randomness import complex_normal
from coopsdr.receiver.estimation.smoother import _JITTER, smooth

TIMES = np.cumsum(np.random.default_rng(0).uniform(50, 300, 40))


def measured(gains, variances):
    return gains + complex_normal(np.random.default_rng(1), len(gains)) * np.sqrt(variances)


def test_a_moving_gain_gets_the_posterior_mean_of_its_gaussian_process():
    variances = np.random.default_rng(2).uniform(0.002, 0.02, len(TIMES))
    truth = np.exp(1e-3j * TIMES) + 0.5 * np.exp(-7e-4j * TIMES)
    gains = measured(truth, variances)
    (levels, _), doppler, _ = smooth(gains, 1 / variances, TIMES, 0.01)
    assert 3e-4 < doppler < 3e-3

    strength = np.sum(np.abs(gains) ** 2 / variances - 1) / np.sum(1 / variances)
    early, late = np.minimum.outer(TIMES, TIMES) - TIMES[0], np.maximum.outer(TIMES, TIMES) - TIMES[0]
    prior = strength * (1 + doppler**2 * early * late + doppler**3 / 4 * early**2 * (3 * late - early) / 6)
    dense = prior @ np.linalg.solve(prior + np.diag(variances + _JITTER * np.abs(gains) ** 2), gains)
    np.testing.assert_allclose(levels, dense, atol=1e-6)
    assert np.mean(np.abs(levels - truth) ** 2) < variances.mean() / 2


def test_a_steady_gain_gets_its_weighted_mean():
    variances = np.random.default_rng(2).uniform(0.002, 0.2, len(TIMES))
    gains = measured(np.full(len(TIMES), 1 - 1j), variances)
    (levels, rates), doppler, evidence = smooth(gains, 1 / variances, TIMES, 0.01)
    assert doppler == 0 and evidence > 100 and not rates.any()
    # The prior, which has the gain's own power, shrinks it a little.
    assert levels == pytest.approx(np.sum(gains / variances) / (np.sum(1 / variances) + 1 / 2), abs=1e-4)


def test_noise_is_no_evidence_of_a_gain():
    assert smooth(measured(np.zeros(len(TIMES)), 1.0), np.ones(len(TIMES)), TIMES, 0.01)[2] < 3
