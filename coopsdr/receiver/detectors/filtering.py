"""Receive filters, which turn a frame's linear model into one with fewer rows per symbol.

Every filter has unit energy, and a detector takes the noise behind it as white, as the papers do.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.receiver.model.single_carrier import BandedSystem, SingleCarrierObservation
from coopsdr.waveform.pulse import sample_pulse, windowed_sinc

_FLAT_REACH_SYMBOLS = 4
# Symbol periods at either end of the columns that hold less of their energy than this are dropped.
_NEGLIGIBLE = 1e-7


def behind_matched_filter(observation: SingleCarrierObservation) -> BandedSystem:
    """One row per symbol, behind the pulse's matched filter on the receiver's own carrier."""
    pulse, reach = observation.waveform.pulse, observation.waveform.margin
    table = sample_pulse(pulse, observation.banded.step, 64)
    return _filter(observation, lambda t: np.interp(t, np.linspace(-reach, reach, len(table)), table, 0, 0), reach, 1)


def behind_flat_filter(observation: SingleCarrierObservation, rows_per_symbol: int) -> BandedSystem:
    """Behind a filter that is flat and two symbol rates wide, as the samples themselves are at two per symbol."""
    half = observation.banded.step / 2
    cfos = [link.cfo for link in observation.links]
    centre = (min(cfos) + max(cfos)) / 2 if half > 1 else 0.0

    def response(t: Floats) -> Complexes:
        return windowed_sinc(t / half, 2 * _FLAT_REACH_SYMBOLS) * np.exp(-2j * np.pi * centre * t)

    return _filter(observation, response, _FLAT_REACH_SYMBOLS * observation.banded.step, rows_per_symbol)


def fewest_rows(observation: SingleCarrierObservation) -> BandedSystem:
    """The model at no more rows per symbol than hold the signal: one in the symbol-spaced model, otherwise two.

    Several antennas keep all their samples.
    """
    if observation.antennas > 1:
        return observation.banded
    if observation.waveform.pulse.shape == "impulse":
        return behind_matched_filter(observation)
    return observation.banded if observation.banded.step == 2 else behind_flat_filter(observation, 2)


def _filter(
    observation: SingleCarrierObservation,
    response: Callable[[Floats], Floats | Complexes],
    reach: int,
    rows_per_symbol: int,
) -> BandedSystem:
    """The rows Σ_n response(n − t) · r[n], at instants t that include the peaks of the strongest link's pulses."""
    received, columns, sps, noise = observation.banded
    strongest = max(observation.links, key=lambda link: link.power)
    peak = (observation.start - observation.window.start + strongest.delay - observation.channel.begin) % sps
    before = reach // sps + 2
    periods = columns.shape[1] // sps + 2 * before
    instants = peak + (np.arange(periods * rows_per_symbol) / rows_per_symbol - before) * sps
    width = 2 * before * sps + 1
    bank = response(np.arange(width)[:, None] - 2 * before * sps + sps - instants[:rows_per_symbol])
    scale = 1 / np.linalg.norm(bank[:, 0])
    filtered = columns @ (scale * response(np.arange(columns.shape[1])[:, None] - instants)).astype(np.complex64)
    padded = np.pad(received, ((2 * before - 1) * sps, width + sps))
    rows = sliding_window_view(padded, width)[::sps] @ (scale * bank).astype(np.complex64)
    energies = (np.abs(filtered) ** 2).sum(axis=0).reshape(periods, -1).sum(axis=1)
    kept = np.flatnonzero(energies >= _NEGLIGIBLE * energies.sum())
    first, end = kept[0] * rows_per_symbol, (kept[-1] + 1) * rows_per_symbol
    count = (len(columns) - 1) * rows_per_symbol + end - first
    return BandedSystem(rows.ravel()[first:][:count].copy(), filtered[:, first:end].copy(), rows_per_symbol, noise)
