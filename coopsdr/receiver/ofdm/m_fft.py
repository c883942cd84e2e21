"""The M-FFT method of Tian, Ching and Xia: one shift and FFT per relay, keeping only that relay's tones.

That is z = Vᴴr. A relay's own tones are then free of one another, and only the other relays' leak in, through VᴴV.
"""

import numpy as np

from coopsdr._arrays import Complexes, Floats, Integers, Samples, kernel
from coopsdr.receiver.ofdm.observation import OfdmObservation
from coopsdr.receiver.ofdm.sphere import decode_block
from coopsdr.receiver.ofdm.transforms import fft_rows, power, ramp, shifted_spectra


def m_fft(observation: OfdmObservation) -> Samples:
    """Decode each block from z, taking what leaks in as noise."""
    return _detect(observation, cancel=False)


def m_fft_sic(observation: OfdmObservation) -> Samples:
    """Begin with the middle block, into which least leaks, and work outward, cancelling each block once decided."""
    return _detect(observation, cancel=True)


def _detect(observation: OfdmObservation, cancel: bool) -> Samples:
    waveform = observation.waveform
    return _decode_blocks(
        observation.windows,
        waveform.data_rows,
        waveform.tones,
        *observation.channel,
        observation.lock.noise,
        waveform.rotation,
        waveform.constellation.points,
        observation.settings.weigh_tones,
        cancel,
    )


@kernel
def _leakage(cfos: Floats, tones: Integers, response: Samples, size: int) -> Samples:
    """VᴴV · diag(response), without each relay's own tones."""
    relays, width = tones.shape
    spectra = np.empty((relays * relays, size), np.complex64)
    for k in range(relays):
        for other in range(relays):
            turns = ramp(cfos[other] - cfos[k], size)
            for n in range(size):
                spectra[k * relays + other, n] = turns[n] * np.float32(size**-0.5)
    fft_rows(spectra, True)
    leakage = np.zeros((relays * width, relays * width), np.complex64)
    for k in range(relays):
        for other in range(relays):
            if other != k:
                for i in range(width):
                    for j in range(width):
                        apart = (tones[k, i] - tones[other, j]) & (size - 1)
                        leakage[k * width + i, other * width + j] = (
                            spectra[k * relays + other, apart] * response[other, j]
                        )
    return leakage


@kernel
def _decode_blocks(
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
) -> Samples:
    (relays, width), count, n = tones.shape, len(data_rows), len(rotation)
    gamma = n // relays
    blocks = width // gamma
    rows = np.empty((relays, count), np.int64)
    for k in range(relays):
        for b in range(count):
            rows[k, b] = data_rows[b]
    spectra = shifted_spectra(windows, rows, cfos, tones)
    leakage = _leakage(cfos, tones, response, windows.shape[1])
    decided, pending = np.zeros((relays * width, count), np.complex64), np.ones(relays * width, np.float32)
    gram, matched = np.empty((n, n), np.complex128), np.empty((n, count), np.complex64)
    decisions, estimates = np.empty((n, count), np.complex64), np.empty((n, count), np.complex64)
    symbols, values = np.empty(count * blocks * n, np.complex64), np.empty(count, np.complex64)
    for step in range(blocks):
        block = (blocks - 1) // 2 + ((step + 1) // 2 if step % 2 else -(step // 2))
        gram[:] = 0
        matched[:] = 0
        for m in range(n):
            k, i = m // gamma, block * gamma + m % gamma
            leaks, variance = leakage[k * width + i], noise
            for b in range(count):
                values[b] = spectra[k, b, i]
            for c in range(relays * width):
                if pending[c]:
                    variance += power(leaks[c]) if weigh else 0.0
                elif c // width != k:
                    for b in range(count):
                        values[b] -= leaks[c] * decided[c, b]
            for b in range(count):
                values[b] *= turns[k, data_rows[b], i].conjugate()
            for r in range(n):
                weight = (rotation[m, r] * response[k, i]).conjugate() * (1 / variance)
                for c in range(n):
                    gram[r, c] += weight * response[k, i] * rotation[m, c]
                for b in range(count):
                    matched[r, b] += np.complex64(weight) * values[b]
        decode_block(gram, matched, points, decisions, estimates)
        for m in range(n):
            for b in range(count):
                symbols[(b * blocks + block) * n + m] = estimates[m, b]
            if cancel:
                k, i = m // gamma, block * gamma + m % gamma
                pending[k * width + i], sent = 0, decided[k * width + i]
                for c in range(n):
                    for b in range(count):
                        sent[b] += np.complex64(rotation[m, c]) * decisions[c, b]
                for b in range(count):
                    sent[b] *= turns[k, data_rows[b], i]
    return symbols
