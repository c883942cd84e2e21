"""What the tracker does to one segment, in plain numpy. Compiled code takes the twins in ``kernels``."""

import numpy as np

from coopsdr._support.arrays import Integers, Samples, either_way, twin_of
from coopsdr.receiver.kernels import columns, segments, signals
from coopsdr.receiver.kernels.banded import LEAST_LOADING
from coopsdr.receiver.kernels.columns import Channel, Columns
from coopsdr.receiver.kernels.real_band import PAIR_STATES, RealBand, cancel, likeliest, normal_equations
from coopsdr.receiver.kernels.segments import Part, Workspace
from coopsdr.receiver.kernels.signals import GUARD
from coopsdr.waveform.codes.base import Operator


@twin_of(signals.synthesise)
def synthesise(
    stream: Samples, step: int, shapes: Samples, lags: int, lag: int, carrier: Samples, signal: Samples, slope: Samples
) -> None:
    """signal[n] = carrier[n] · Σ_m stream[m] · response[lag + n − m · step], and ``slope`` likewise if not empty.

    The rows of ``shapes`` hold the response and its slope, each ``lags`` long with ``GUARD`` zeros either side.
    """
    m = np.arange(max((lag - lags) // step, 0), min((lag + len(signal)) // step + 1, len(stream)))
    places = GUARD + (lag + np.arange(len(signal))[:, None] - m * step).clip(-1, lags)
    signal[:] = carrier[: len(signal)] * (shapes[0][places] @ stream[m])
    if len(slope):
        slope[:] = carrier[: len(signal)] * (shapes[1][places] @ stream[m])


@twin_of(signals.project)
def project(residual: Samples, signal: Samples, slope: Samples) -> tuple[float, complex, float, float]:
    """Least squares for residual ≈ change · signal + shift · slope. Returns each term's energy and its factor."""
    energy, slope_energy = np.vdot(signal, signal).real + 1e-30, np.vdot(slope, slope).real + 1e-30
    change = np.vdot(signal, residual) / energy
    return energy, change, slope_energy, np.vdot(slope, (residual - change * signal)[: len(slope)]).real / slope_energy


@twin_of(segments.equalise_part)
def equalise_part(
    work: Workspace, filters: Samples, points: Samples, noise: float, strength: float, part: Part
) -> None:
    """`fs-dfe` for a code in which each relay has one of the ``filters``: cancel the symbols that have been decided,
    and filter the next out of all that remain. A decision that may be wrong adds to the variances of the later ones.
    """
    estimates, variances, decisions, errors = work.decided
    first = max(part.first - (part.height - 1) // part.step, 0)
    rows, lags = (
        np.arange(part.rows),
        np.arange(part.rows)[:, None] - (np.arange(first, part.last) - part.first) * part.step,
    )
    matrix = sum(
        tap
        * work.carriers[k, part.offset + rows, None]
        * work.shapes[k, 0][GUARD + (lags - late * part.step).clip(-1, part.lags)]
        for (k, late), tap in np.ndenumerate(filters)
    )
    loading = max(noise, LEAST_LOADING * strength)
    for m in range(part.first, part.end):
        past, rest = np.split(np.asarray(matrix, complex), [m - first], axis=1)
        inverse = np.linalg.inv(rest.conj().T @ rest + loading * np.eye(rest.shape[1]))
        gain = max(1 - loading * inverse[0, 0].real, 1e-6)
        forward = inverse[0] @ rest.conj().T / gain
        estimates[m] = forward @ (work.received[: part.rows] - past @ decisions[first:m])
        variances[m] = 1 / gain - 1 + np.abs(forward @ past) ** 2 @ errors[first:m]
        distances = np.abs(estimates[m] - points) ** 2
        decisions[m], chances = points[distances.argmin()], np.exp((distances.min() - distances) / variances[m])
        errors[m] = chances @ np.abs(points - decisions[m]) ** 2 / chances.sum()


@either_way
def search_part(work: Workspace, code: Operator, points: Samples, noise: float, part: Part) -> None:
    """`ml` for a code of pairs, whose earlier symbols have been cancelled. Every pair is coded as the first is."""
    count, links = part.last - part.first, len(work.shapes)
    carriers, responses = (
        np.zeros((links, count * part.step + part.height), np.complex64),
        np.empty((links, 1, part.lags), np.complex64),
    )
    for k in range(links):
        for n in range(part.rows):
            carriers[k, n] = work.carriers[k, part.offset + n]
        for lag in range(part.lags):
            responses[k, 0, lag] = work.shapes[k, 0, GUARD + lag]
    places: Integers = np.empty((4, count), np.int64)
    periods, pairs, tops, heights = places[0], places[1], places[2], places[3]
    for m in range(count):
        periods[m], pairs[m], tops[m], heights[m] = m, m - m % 2, (m - m % 2) * part.step, part.lags + part.step
    values = np.zeros((count, 2, part.lags + part.step + GUARD), np.complex64)
    columns.fill(Channel(carriers, responses, 0, count), code, periods, pairs, part.step, values)
    system = RealBand(*normal_equations(work.received[: part.rows], Columns(tops, heights, values), noise))
    found = likeliest(system, points, PAIR_STATES)
    means, variances = cancel(system, found)
    for m in range(part.first, part.end):
        at = m - part.first
        work.decided.estimates[m], work.decided.variances[m], work.decided.decisions[m] = (
            means[at],
            variances[at],
            found[at],
        )
