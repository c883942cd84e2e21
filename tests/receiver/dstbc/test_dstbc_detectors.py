"""Each detector against a dense twin written from the paper's equations, and against known error rates."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import softmax

from coopsdr.receiver.detectors import ep, robust_mmse
from coopsdr.receiver.estimation.bound import cramer_rao_bound
from coopsdr.waveform.pulse import sample_pulse
from tests.hop import decoder_of, first_estimate, links_of, means_of, reveal, trial, waveform_of
from tests.receiver.dstbc.accuracy import steady_links


def link_matrices(waveform, links, times):
    """Equation 1's Λ_k · G_k for the whole frame, without the gains, at the sample ``times``."""
    sps, fine = waveform.samples_per_symbol, 256
    pulse = sample_pulse(waveform.pulse, sps, fine)
    table = np.arange(len(pulse)) / fine - waveform.margin
    lags = times[:, None] - sps * np.arange(waveform.symbols)
    return [
        np.exp(2j * np.pi * link.cfo * times)[:, None] * np.interp(lags - link.delays[0], table, pulse, 0, 0)
        for link in links
    ]


def papers_model(observation, links, times):
    """y, Ξ, A and Ω of equation 1."""
    waveform, size = observation.waveform, observation.waveform.data_symbols
    whole, rows = link_matrices(waveform, links, times), [link.relay - 1 for link in links]
    training = sum(
        link.gains[0] * xi @ waveform.training[link.relay - 1] for link, xi in zip(links, whole, strict=True)
    )
    omega = np.stack([waveform.code.encode(unit)[rows].ravel() for unit in np.eye(size)], axis=1)
    gains = block_diag(*(link.gains[0] * np.eye(size) for link in links))
    return training, np.hstack([xi[:, waveform.layout.data] for xi in whole]), gains, omega


def revealed(relays, snr_db, seed=1, **frame):
    """An observation with true values, and y and Ξ·A·Ω in its scale."""
    decoder = decoder_of(waveform_of(relays, scheme="dstbc", payload_bytes=17, **frame))
    sent = trial(decoder, np.random.default_rng(seed), snr_db, cfo=0.5, fading="none")
    observation = reveal(decoder.front_end, sent.samples, sent.links, sent.noise)
    times = observation.window.start + np.arange(observation.window.samples.shape[1])
    training, xi, gains, omega = papers_model(observation, sent.links, times)
    return (
        observation,
        observation.window.samples[0] - training / observation.window.scales[0],
        xi @ gains @ omega / observation.window.scales[0],
    )


def distance(estimates, twin):
    """Relative, once the twin has the gain that a detector gives its estimates to make them unbiased."""
    twin = twin * np.vdot(twin, estimates).real / np.vdot(twin, twin).real
    return np.linalg.norm(estimates - twin) / np.linalg.norm(twin)


@pytest.mark.parametrize("code", ["structured", "dense", "none"])
@pytest.mark.parametrize(("relays", "snr_db", "sps"), [(2, 10, 2), (4, 25, 2), (3, 15, 3)])
def test_mmse_is_equation_6(code, relays, snr_db, sps):
    observation, received, matrix = revealed(relays, snr_db, code=code, samples_per_symbol=sps)
    assert np.allclose(observation.system.matrix(), matrix[observation.system.rows], atol=3e-3)
    assert np.allclose(observation.system.received, received[observation.system.rows], atol=1e-2)
    covariance = matrix @ matrix.conj().T + observation.noise * np.eye(len(matrix))
    twin, energies = matrix.conj().T @ np.linalg.solve(covariance, received), np.sum(np.abs(matrix) ** 2, axis=0)
    gains = 1 + observation.noise / energies if code == "none" else 1
    assert distance(ep.mmse(observation).means, twin * gains) < 0.01


@pytest.mark.parametrize("code", ["structured", "dense", "none"])
def test_robust_mmse_is_equation_3(code):
    waveform = waveform_of(4, scheme="dstbc", payload_bytes=17, code=code)
    decoder = decoder_of(waveform)
    sent = trial(decoder, np.random.default_rng(2), 12, cfo=0.5, fading="none")
    observation = first_estimate(decoder.front_end, sent.samples, 300)
    links, times = steady_links(observation), np.arange(observation.window.samples.shape[1])
    training, xi, gains, omega = papers_model(observation, links, times)
    errors = np.kron(cramer_rao_bound(waveform, links_of(waveform, links, observation.noise)).gains, np.eye(100))
    spread = gains @ omega @ omega.conj().T @ gains.conj().T + errors * (omega @ omega.conj().T)
    covariance = xi @ spread @ xi.conj().T + observation.noise * np.eye(len(times))
    received = observation.window.samples[0] - observation.estimate.dc - training
    twin = (xi @ gains @ omega).conj().T @ np.linalg.solve(covariance, received)
    assert distance(robust_mmse.detect(observation), twin) < min(0.003, distance(ep.mmse(observation).means, twin) / 2)


def dense_ep(received, matrix, noise, points):
    """Exact filters and traces, run until nothing moves."""
    gram, size = matrix.conj().T @ matrix, matrix.shape[1]
    prior, variance = np.zeros(size, complex), 1.0
    for _ in range(30):
        inverse = np.linalg.inv(gram + noise / variance * np.eye(size))
        alpha = np.trace(inverse @ gram).real / size
        estimates = prior + inverse @ matrix.conj().T @ (received - matrix @ prior) / alpha
        spread = variance * (1 / alpha - 1)
        posterior = softmax(-(np.abs(estimates[:, None] - points) ** 2) / spread, axis=1)
        means = posterior @ points
        doubt = max(np.mean(posterior @ np.abs(points) ** 2 - np.abs(means) ** 2), 1e-7)
        variance = 1 / (1 / doubt - 1 / spread)
        prior = variance * (means / doubt - estimates / spread)
    return estimates


@pytest.mark.parametrize("code", ["structured", "dense"])
@pytest.mark.parametrize(("relays", "snr_db", "modulation"), [(2, 11, "qpsk"), (4, 20, "qpsk"), (4, 21, "16qam")])
def test_ep_reaches_the_fixed_point_of_its_dense_twin(code, relays, snr_db, modulation):
    observation, received, matrix = revealed(relays, snr_db, code=code, modulation=modulation)
    constellation = observation.waveform.constellation
    twin, estimates = (
        dense_ep(received, matrix, observation.noise, constellation.points),
        ep.propagate(observation).means,
    )
    assert np.array_equal(constellation.nearest(estimates), constellation.nearest(twin))
    assert np.linalg.norm(estimates - twin) < 0.1 * np.linalg.norm(twin - constellation.decide(twin))


@pytest.mark.parametrize("detector", [ep.mmse, robust_mmse.detect, ep.propagate])
def test_estimates_are_unbiased(detector):
    decoder = decoder_of(waveform_of(4, scheme="dstbc", payload_bytes=492))
    sent = trial(decoder, np.random.default_rng(3), 8, cfo=0.5, fading="none")
    estimates = means_of(detector(reveal(decoder.front_end, sent.samples, sent.links, sent.noise)))
    assert np.mean(estimates / decoder.waveform.constellation.modulate(sent.bits)) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("relays", "code", "detector", "expected"),
    [
        (2, "none", "mmse", 2.9e-2),
        (2, "structured", "mmse", 2.6e-2),
        (2, "structured", "ep", 2.0e-2),
        (4, "none", "mmse", 2.2e-2),
        (4, "dense", "mmse", 1.8e-2),
        (4, "dense", "ep", 8.5e-3),
    ],
)
def test_bit_error_rate_at_10_db_is_that_of_an_independent_model(relays, code, detector, expected):
    decoder = decoder_of(waveform_of(relays, scheme="dstbc", payload_bytes=17, code=code), detector)
    generator = np.random.default_rng(4)
    trials = (trial(decoder, generator, 10, cfo=0.5) for _ in range(600))
    rates = [np.mean(sent.true(decoder)[0].bits != sent.bits) for sent in trials]
    assert abs(np.mean(rates) - expected) < 3 * np.std(rates) / np.sqrt(len(rates))
