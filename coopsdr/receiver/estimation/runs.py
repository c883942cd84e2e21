"""The sums over runs of known samples that the fit is made of, in plain numpy. Compiled code takes their twins.

Arrays of samples are (run, sample), padded to one width. The padding has a weight of 0. A relay's ``signal`` has only
the runs in which it sounds, which are these ``rows`` of the residual, and has a margin either side for its taps.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Complexes, Floats, Integers, Samples, twin_of
from coopsdr.receiver.kernels import runs as kernels
from coopsdr.receiver.kernels.signals import FINENESS, Grid


@twin_of(kernels.send_runs)
def send_runs(grid: Grid, stream: Samples, starts: Integers, lateness: Floats, frequency: float, width: int) -> Samples:
    """exp(j · frequency · n) · Σ_m stream[m] · pulse(n − m · sps − lateness), and its derivative by the lateness."""
    n = starts[:, None] + np.arange(width)
    first = np.ceil((n - lateness[:, None] - grid.reach + 1e-9) / grid.sps).astype(int)
    m = first[..., None] + np.arange(2 * grid.reach // grid.sps)
    positions = (n[..., None] - m * grid.sps - lateness[:, None, None] + grid.reach) * FINENESS
    whole, phases = np.divmod(np.floor(positions).astype(int).clip(0), FINENESS)
    rises = grid.pulse[phases + 1, whole] - grid.pulse[phases, whole]
    pulses = np.array([grid.pulse[phases, whole] + positions % 1 * rises, -FINENESS * rises])
    symbols = np.where((m >= 0) & (m < len(stream)), stream.take(m, mode="clip"), 0)
    return (np.sum(symbols * pulses, axis=3) * np.exp(1j * frequency * n)).astype(np.complex64)


def _delayed(signal: Samples, width: int, step: int) -> Samples:
    """(run, tap, sample): the signal as each tap passes it on. The middle tap has no delay."""
    return sliding_window_view(signal, width, axis=1)[:, ::-step]


@twin_of(kernels.filter_runs)
def filter_runs(signal: Samples, taps: Samples, step: int) -> Samples:
    """The ``signal`` through ``taps`` that lie ``step`` samples apart, without its margins."""
    return taps @ _delayed(signal, signal.shape[1] - (len(taps) - 1) * step, step)


@twin_of(kernels.match_runs)
def match_runs(
    signal: Samples, residual: Samples, weights: Samples, rows: Integers
) -> tuple[Complexes, Floats, Floats]:
    """Weighted, for each run: the inner product of a filtered ``signal`` with the residual, and the energy of each."""
    left, shares = residual[rows].astype(complex), weights[rows].real.astype(float)
    matches = np.sum(shares * signal.conj() * left, axis=1)
    return matches, np.sum(shares * np.abs(signal) ** 2, axis=1), np.sum(shares * np.abs(left) ** 2, axis=1)


@twin_of(kernels.add_runs)
def add_runs(
    residual: Samples, rows: Integers, signal: Samples, track: Complexes, middles: Floats, sign: float
) -> None:
    """Add or subtract a filtered ``signal``, times a gain that has a level and a rate at each run's middle."""
    levels, rates = track[:, :, None]
    residual[rows] += sign * (levels + rates * (np.arange(signal.shape[1]) - middles[:, None])) * signal


@twin_of(kernels.correlate_runs)
def correlate_runs(signal: Samples, residual: Samples, weights: Samples, rows: Integers, step: int) -> Samples:
    """(run, tap): the weighted inner product of each tap's signal with the residual."""
    return np.vecdot(_delayed(signal, residual.shape[1], step), (residual[rows] * weights[rows])[:, None])


@twin_of(kernels.autocorrelate_runs)
def autocorrelate_runs(signal: Samples, weights: Samples, rows: Integers, step: int) -> Complexes:
    """The correlation coefficients of taps 0, 1, 2, … apart. Each run ends in zeros, so they are positive definite."""
    margin = (signal.shape[1] - weights.shape[1]) // 2
    weighted = np.pad(signal[:, margin:][:, : weights.shape[1]] * weights[rows], ((0, 0), (2 * margin, 0))).ravel()
    sums = np.array([np.vdot(np.roll(weighted, lag), weighted) for lag in range(0, 2 * margin + 1, step)], complex)
    return np.append(1, sums[1:] / (sums[0].real + 1e-30))


@twin_of(kernels.residual_moments)
def residual_moments(residual: Samples, weights: Samples) -> tuple[complex, float, float, float, float]:
    """Σ w·e, Σ w, Σ w², Σ |w·e|², and the size of the correlation of w·e with its next sample."""
    errors, shares = (residual * weights).astype(complex).ravel(), weights.real.astype(float)
    neighbours = abs(np.vdot(errors[:-1], errors[1:]))
    return errors.sum(), shares.sum(), np.sum(shares**2), np.vdot(errors, errors).real, neighbours


@twin_of(kernels.add_periodogram)
def add_periodogram(values: Complexes, times: Floats, step: float, periodogram: Floats, scale: float) -> None:
    """Add scale · |Σ values · exp(−jω · times)|² at frequencies ω that lie ``step`` apart, with 0 in the middle."""
    frequencies = step * (np.arange(len(periodogram)) - len(periodogram) // 2)
    periodogram += scale * np.abs(np.exp(-1j * np.outer(frequencies, times)) @ values) ** 2
