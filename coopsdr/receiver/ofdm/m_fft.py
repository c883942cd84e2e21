"""The M-FFT method of Tian, Ching and Xia: one shift and FFT per relay, keeping only that relay's tones.

That is z = Vᴴr. A relay's own tones are then free of one another, and only the other relays' leak in, through VᴴV.
"""

from typing import NamedTuple

import numpy as np

from coopsdr._arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr.receiver.ofdm.lanes import LANES, add_multiple, clear, copy, put, rotate, take
from coopsdr.receiver.ofdm.observation import OfdmObservation
from coopsdr.receiver.ofdm.sphere import Sphere, decode_lanes, new_sphere
from coopsdr.receiver.ofdm.transforms import fft_rows, power, ramp, shifted_spectra

# A decision is sure if every other is less likely by this many nats.
_SURE = 10


def m_fft(observation: OfdmObservation) -> Samples:
    """Decode each block from z, taking what leaks in as noise."""
    return _detect(observation, sweeps=0)


def m_fft_sic(observation: OfdmObservation) -> Samples:
    """Begin with the middle block, into which least leaks, and work outward, cancelling each block once decided."""
    return _detect(observation, sweeps=1)


def m_fft_iterative(observation: OfdmObservation) -> Samples:
    """``m_fft_sic``, and then the blocks that were in doubt once more, now with all others cancelled."""
    return _detect(observation, sweeps=2)


def _detect(observation: OfdmObservation, sweeps: int) -> Samples:
    """``sweeps`` counts the passes that cancel."""
    waveform, (cfos, response, turns, _) = observation.waveform, observation.channel
    symbols = np.empty(len(waveform.data_rows) * waveform.tones.size, np.complex64)
    _decode_rows(
        observation.windows, waveform.data_rows, waveform.tones, cfos, response, turns, observation.lock.noise,
        waveform.rotation, waveform.constellation.points, observation.settings.weigh_tones, sweeps, symbols,
    )  # fmt: skip
    return symbols


class _Sheets(NamedTuple):
    """One row per column of V."""

    heard: Floats
    turns: Floats
    sent: Floats
    """What the decisions say was sent, turned as it arrived. Its last row is spare."""


@kernel
def _decode_rows(
    windows: Samples,
    data_rows: Integers,
    tones: Integers,
    cfos: Floats,
    response: Samples,
    turns: Samples,
    noise: float,
    rotation: Complexes,
    points: Samples,
    weigh: bool,
    sweeps: int,
    symbols: Samples,
) -> None:
    (relays, width), n = tones.shape, len(rotation)
    columns, gamma = relays * width, n // relays
    blocks, room = width // gamma, np.zeros((3 * columns + 1, 2 * LANES), np.float32)
    sheets, doubtful = (
        _Sheets(room[:columns], room[columns : 2 * columns], room[2 * columns :]),
        np.empty(blocks, np.bool_),
    )
    leakage, sphere = _leakage(cfos, tones, response, windows.shape[1]), new_sphere(n, points)
    for first in range(0, len(data_rows), LANES):
        lanes = min(len(data_rows) - first, LANES)
        rows = np.empty((relays, lanes), np.int64)
        for k in range(relays):
            for lane in range(lanes):
                rows[k, lane] = data_rows[first + lane]
        spectra = shifted_spectra(windows, rows, cfos, tones)
        for k in range(relays):
            for i in range(width):
                for lane in range(lanes):
                    put(sheets.heard, k * width + i, lane, spectra[k, lane, i])
                    put(sheets.turns, k * width + i, lane, turns[k, np.uint64(rows[k, lane]), i])
        # The blocks from low up to high have been decided.
        middle = (blocks - 1) // 2
        low, high = middle, middle
        for step in range(max(sweeps, 1) * blocks):
            place = step % blocks
            block = middle + ((place + 1) // 2 if place % 2 else -(place // 2))
            if step >= blocks and not doubtful[block]:
                continue
            _match(sphere, sheets, leakage, response, rotation, block, low * gamma, high * gamma, noise, weigh)
            doubtful[block] = decode_lanes(sphere, lanes) < _SURE
            for m in range(n):
                for lane in range(lanes):
                    symbols[np.uint64((first + lane) * columns + block * n + m)] = take(sphere.estimates, m, lane)
            if sweeps:
                low, high = min(low, block), max(high, block + 1)
                for m in range(n):
                    column = m // gamma * width + block * gamma + m % gamma
                    clear(sheets.sent, column)
                    for c in range(n):
                        add_multiple(sheets.sent, column, rotation[m, c], sphere.decisions, c)
                    rotate(sheets.sent, column, sheets.turns, column, 1)


@inner
def _match(
    sphere: Sphere,
    sheets: _Sheets,
    leakage: Samples,
    response: Samples,
    rotation: Complexes,
    block: int,
    low: int,
    high: int,
    noise: float,
    weigh: bool,
) -> None:
    """Give ``block`` to the sphere, with each relay's tones from ``low`` up to ``high`` cancelled."""
    (relays, width), n, sent = response.shape, len(rotation), sheets.sent
    gamma, spare = n // relays, len(sent) - 1
    for r in range(n):
        clear(sphere.matched, r)
        for c in range(n):
            sphere.gram[r, c] = 0
    for k in range(relays):
        for g in range(gamma):
            m, column, gain = k * gamma + g, k * width + block * gamma + g, response[k, block * gamma + g]
            leaking = np.float32(0)
            copy(sent, spare, sheets.heard, column)
            for other in range(relays):
                for i in range(width if other != k else 0):
                    if low <= i < high:
                        add_multiple(sent, spare, -complex(leakage[column, other, i]), sent, other * width + i)
                    else:
                        leaking += power(leakage[column, other, i])
            rotate(sent, spare, sheets.turns, column, -1)
            precision = 1 / (noise + leaking if weigh else noise)
            for r in range(n):
                add_multiple(sphere.matched, r, (rotation[m, r] * gain).conjugate() * precision, sent, spare)
                weight = rotation[m, r].conjugate() * (power(gain) * precision)
                for c in range(n):
                    sphere.gram[r, c] += weight * rotation[m, c]


@kernel
def _leakage(cfos: Floats, tones: Integers, response: Samples, size: int) -> Samples:
    """VᴴV · diag(response) between different relays, as (column, relay, that relay's tone)."""
    relays, width = tones.shape
    spectra = np.empty((relays * relays, size), np.complex64)
    for k in range(relays):
        for other in range(relays):
            turns = ramp(cfos[other] - cfos[k], size)
            for n in range(size):
                spectra[k * relays + other, n] = turns[n] * np.float32(size**-0.5)
    fft_rows(spectra, True)
    leakage = np.empty((relays * width, relays, width), np.complex64)
    for k in range(relays):
        for other in range(relays):
            if other != k:
                for i in range(width):
                    for j in range(width):
                        apart = np.uint64((tones[k, i] - tones[other, j]) & (size - 1))
                        leakage[k * width + i, other, j] = spectra[k * relays + other, apart] * response[other, j]
    return leakage
