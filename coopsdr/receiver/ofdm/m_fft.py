"""The M-FFT method of Tian, Ching and Xia: one shift and FFT per relay, keeping only that relay's tones.

That is z = Vᴴr. A relay's own tones are then free of one another, and only the other relays' leak in, through VᴴV.
"""

import numpy as np

from coopsdr._arrays import Complexes, Floats, Integers, Samples, inner, kernel
from coopsdr.receiver.ofdm.lanes import LANES, add_multiple, clear, put, rotate, take
from coopsdr.receiver.ofdm.observation import OfdmObservation
from coopsdr.receiver.ofdm.sphere import Sphere, decode_lanes, new_sphere
from coopsdr.receiver.ofdm.transforms import fft_rows, power, ramp, shifted_spectra


def m_fft(observation: OfdmObservation) -> Samples:
    """Decode each block from z, taking what leaks in as noise."""
    return _detect(observation, cancel=False)


def m_fft_sic(observation: OfdmObservation) -> Samples:
    """Begin with the middle block, into which least leaks, and work outward, cancelling each block once decided."""
    return _detect(observation, cancel=True)


def _detect(observation: OfdmObservation, cancel: bool) -> Samples:
    waveform = observation.waveform
    symbols = np.empty(len(waveform.data_rows) * waveform.tones.size, np.complex64)
    _decode_rows(
        observation.windows,
        waveform.data_rows,
        waveform.tones,
        *observation.channel[:3],
        observation.lock.noise,
        waveform.rotation,
        waveform.constellation.points,
        observation.settings.weigh_tones,
        cancel,
        symbols,
    )
    return symbols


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
    cancel: bool,
    symbols: Samples,
) -> None:
    (relays, width), n = tones.shape, len(rotation)
    columns, gamma = relays * width, n // relays
    leakage, sphere = _leakage(cfos, tones, response, windows.shape[1]), new_sphere(n, points)
    heard, turned = np.zeros((columns, 2 * LANES), np.float32), np.zeros((columns, 2 * LANES), np.float32)
    for first in range(0, len(data_rows), LANES):
        lanes = min(len(data_rows) - first, LANES)
        rows = np.empty((relays, lanes), np.int64)
        for k in range(relays):
            for lane in range(lanes):
                rows[k, lane] = data_rows[first + lane]
        spectra = shifted_spectra(windows, rows, cfos, tones)
        for k in range(relays):
            for lane in range(lanes):
                for i in range(width):
                    put(heard, k * width + i, lane, spectra[k, lane, i])
                    put(turned, k * width + i, lane, turns[k, rows[k, lane], i])
        # The blocks from low up to high have been decided.
        middle = (width // gamma - 1) // 2
        low, high = middle + 1, middle + 1
        for step in range(width // gamma):
            block = middle + ((step + 1) // 2 if step % 2 else -(step // 2))
            _match(sphere, heard, turned, leakage, response, rotation, block, low, high, noise, weigh)
            decode_lanes(sphere, lanes)
            for lane in range(lanes):
                for m in range(n):
                    symbols[(first + lane) * columns + block * n + m] = take(sphere.estimates, m, lane)
            if cancel:
                low, high = min(low, block), max(high, block + 1)
                for m in range(n):
                    column = m // gamma * width + block * gamma + m % gamma
                    clear(heard, column)
                    for c in range(n):
                        add_multiple(heard, column, rotation[m, c], sphere.decisions, c)
                    rotate(heard, column, turned, column, 1)


@inner
def _match(
    sphere: Sphere,
    heard: Floats,
    turned: Floats,
    leakage: Samples,
    response: Samples,
    rotation: Complexes,
    block: int,
    low: int,
    high: int,
    noise: float,
    weigh: bool,
) -> None:
    """Give ``block`` to the sphere. For blocks ``low`` up to ``high``, ``heard`` holds what was sent, to be cancelled."""
    (relays, width), n = response.shape, len(rotation)
    gamma = n // relays
    for r in range(n):
        clear(sphere.matched, r)
        for c in range(n):
            sphere.gram[r, c] = 0
    for k in range(relays):
        for g in range(gamma):
            m, column, gain = k * gamma + g, k * width + block * gamma + g, response[k, block * gamma + g]
            leaking = np.float32(0)
            for other in range(relays):
                if other == k:
                    continue
                for i in range(width):
                    if low * gamma <= i < high * gamma:
                        add_multiple(heard, column, -complex(leakage[column, other, i]), heard, other * width + i)
                    else:
                        leaking += power(leakage[column, other, i])
            rotate(heard, column, turned, column, -1)
            precision = 1 / (noise + leaking if weigh else noise)
            for r in range(n):
                add_multiple(sphere.matched, r, (rotation[m, r] * gain).conjugate() * precision, heard, column)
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
