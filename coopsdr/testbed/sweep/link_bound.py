"""The Cramér-Rao bounds on every link's CFO, delay and frequency response, for any frame whose signals x are known.

    μ[a, n] = Σ_k Σ_p g[a, k, p] · exp(j2π · cfo[k] · n) · x_k(n − delay[k, p])

Each CFO, each ray's delay and each gain is unknown, and holds through the frame. The number of rays, the clocks and the
noise levels are known. In white Gaussian noise the Fisher information is Σ_a (2 / N0[a]) · Re(J_aᴴ · J_a), where the
columns of J_a are the derivatives of μ[a]. Every derivative is a sum of three terms per ray: the ray itself, its slope
over the delay, and its slope over the CFO. So are those of the frequency response, with the same coefficients.
"""

from collections.abc import Sequence

import numpy as np
from scipy.fft import fft, fftfreq, ifft, next_fast_len

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples
from coopsdr.receiver.links import Links

Spectrum = tuple[Floats, Floats]
"""Frequencies in cycles per sample, and the share of a relay's power at each."""

# Rays that lie closer than the band resolves cannot be told apart, but their sum can. Directions of the Fisher
# information this far below its strongest are rounding errors.
_SINGULAR = 1e-12
_TAIL_SAMPLES = 64


def link_bounds(signals: Samples, links: Links, spectra: Sequence[Spectrum], times: Floats) -> Floats:
    """(relay, 3): the least variances of the CFO, of the delay, and of the response summed over the antennas.

    ``signals`` is (relay, sample), and ``links`` are steady and at a rate of 1. The response's variance is its mean
    over the relay's one of the ``spectra`` and over the ``times``, in samples from the middle of the signals. A link's
    delay is the slope of its response's phase. A silent relay has zeros.
    """
    relays, taps = np.nonzero(links.gains.any(axis=(0, 3)))
    delays, gains = links.delays_samples[relays, taps], links.gains[:, relays, taps, 0].astype(complex)
    terms = _signal_terms(signals[relays], delays, links.cfo_hz[relays])
    # The terms count time from the signals' middle, where the carriers have turned this far.
    gains *= np.exp(2j * np.pi * links.cfo_hz[relays] * (delays.min() + signals.shape[1] / 2))
    coefficients = _coefficients(gains, relays, len(signals))
    fisher = _quadratic(coefficients / np.sqrt(links.noise_power / 2)[:, None, None], terms.conj() @ terms.T)
    covariance, bounds = _inverse(fisher), np.zeros((len(signals), 3))
    for k in np.unique(relays):
        (frequencies, shares), own = spectra[k], relays == k
        turns = np.exp(-2j * np.pi * np.outer(delays[own], frequencies))
        mine = coefficients[:, np.tile(own, 3)]
        slope = _delay_gradient(mine, gains[:, own] @ turns, turns, spectra[k])
        responses = _response_terms(turns, frequencies, times) * np.sqrt(shares / len(times))
        responses = responses.reshape(len(responses), -1)
        spread = np.sum(covariance * _quadratic(mine, responses.conj() @ responses.T))
        bounds[k] = covariance[k, k], slope @ covariance @ slope, spread
    return bounds


def _signal_terms(signals: Samples, delays: Floats, cfos: Floats) -> Complexes:
    """(3 · ray, sample), from each ray's own signal, delay and CFO."""
    lateness = delays - delays.min()
    size = next_fast_len(signals.shape[1] + int(lateness.max()) + _TAIL_SAMPLES)
    frequencies, times = fftfreq(size), np.arange(size) - signals.shape[1] / 2
    spectra = fft(signals.astype(complex), size) * np.exp(-2j * np.pi * np.outer(lateness, frequencies))
    rays, slopes = ifft([spectra, -2j * np.pi * frequencies * spectra]) * np.exp(2j * np.pi * np.outer(cfos, times))
    return np.concatenate([rays, slopes, 2j * np.pi * times * rays])


def _response_terms(turns: Complexes, frequencies: Floats, times: Floats) -> Complexes:
    """(3 · ray, time, frequency), from each ray's response at a gain of 1."""
    rays = np.repeat(turns[:, None], len(times), axis=1)
    return np.concatenate([rays, -2j * np.pi * frequencies * rays, 2j * np.pi * times[:, None] * rays])


def _coefficients(gains: Complexes, relays: Integers, count: int) -> Complexes:
    """(antenna, term, parameter). The parameters are ``count`` CFOs, the delays, and the gains' two parts."""
    antennas, rays = gains.shape
    coefficients, ray = np.zeros((antennas, 3, rays, count + rays + 2 * gains.size), complex), np.arange(rays)
    coefficients[:, 2, ray, relays] = coefficients[:, 1, ray, count + ray] = gains
    for a in range(antennas):
        real = count + rays + 2 * (a * rays + ray)
        coefficients[a, 0, ray, real], coefficients[a, 0, ray, real + 1] = 1, 1j
    return coefficients.reshape(antennas, 3 * rays, -1)


def _quadratic(coefficients: Complexes, gram: Complexes) -> Floats:
    rows = coefficients.reshape(-1, coefficients.shape[2])
    return (rows.conj().T @ (gram @ coefficients).reshape(rows.shape)).real


def _inverse(fisher: Floats) -> Floats:
    sizes = np.sqrt(np.diag(fisher))
    units = np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    return np.linalg.pinv(fisher / units, _SINGULAR, hermitian=True) / units


def _delay_gradient(coefficients: Complexes, response: Complexes, turns: Complexes, spectrum: Spectrum) -> Floats:
    """How each parameter moves the straight line that is fitted to the phase of the (antenna, frequency) response."""
    frequencies, shares = spectrum
    powers = shares * np.sum(np.abs(response) ** 2, axis=0)
    offsets = frequencies - np.average(frequencies, weights=powers)
    changes = (response.conj() * shares * offsets) @ _response_terms(turns, frequencies, np.zeros(1))[:, 0].T
    return -np.einsum("at,atp->p", changes, coefficients).imag / (2 * np.pi * powers @ offsets**2)
