"""The search over relay, delay and frequency for the path that explains most of a residual."""

import numpy as np

from coopsdr._arrays import Floats, Integers, kernel
from coopsdr.receiver.dstbc.paths import COLUMNS, DELAY, FREQUENCY, RELAY, Known, Residual


@kernel
def strongest_path(
    known: Known, residual: Residual, relays: Integers, first_delay: int, delay_step: int, delays: int, trust: float
) -> Floats:
    """The best of ``delays`` delays for each of ``relays`` and all frequencies, as a path without a gain.

    Each run of known symbols is matched coherently, and the runs' magnitudes are added, the first times ``trust``.
    """
    count = len(residual.samples)
    # Every pair of relay and delay is a lane of one long vector, so that all transforms run side by side.
    lanes = -(-len(relays) * delays // 8) * 8
    longest = 1
    for s in range(len(known.spans)):
        longest = max(longest, known.spans[s, 1] + 1 - known.spans[s, 0])
    most = _transform_size(longest)
    bins = _reversed_bits(most)
    cosines, sines = np.empty(most // 2, np.float32), np.empty(most // 2, np.float32)
    turn, twiddle = np.exp(-2j * np.pi / most), 1 + 0j
    for i in range(most // 2):
        cosines[bins[i] // 2], sines[bins[i] // 2] = twiddle.real, twiddle.imag
        twiddle *= turn
    real, imag = np.empty(most * lanes, np.float32), np.empty(most * lanes, np.float32)
    scores = np.zeros(most * lanes, np.float32)
    heard = np.empty((2, longest + delays * delay_step), np.float32)
    for s in range(len(known.spans)):
        first, length = known.spans[s, 0], known.spans[s, 1] + 1 - known.spans[s, 0]
        size = _transform_size(length)
        for i in range(length + delays * delay_step):
            n = first + first_delay + i
            value = residual.samples[n] * residual.weights[n] if 0 <= n < count else np.complex64(0)
            heard[0, i], heard[1, i] = value.real, value.imag
        real[: size * lanes] = 0
        imag[: size * lanes] = 0
        for i in range(length):
            for k in range(len(relays)):
                sent, at = known.shaped[relays[k], first + i], np.uint64(i * lanes + k * delays)
                for j in range(np.uint64(delays)):
                    n = np.uint64(i) + j * np.uint64(delay_step)
                    real[at + j] = heard[0, n] * sent.real + heard[1, n] * sent.imag
                    imag[at + j] = heard[1, n] * sent.real - heard[0, n] * sent.imag
        _transform(real, imag, size, lanes, cosines, sines)
        weight = np.float32(trust if s == 0 else 1)
        for i in range(size * lanes):
            real[i] = weight * np.sqrt(real[i] * real[i] + imag[i] * imag[i])
        for i in range(most):
            nearest = (i + most // size // 2) // (most // size) % size
            into, source = np.uint64(i * lanes), np.uint64(bins[nearest] // (most // size) * lanes)
            for j in range(np.uint64(lanes)):
                scores[into + j] += real[source + j]
    best, highest = 0, np.float32(0)
    for i in range(len(scores)):
        if scores[i] > highest:
            best, highest = i, scores[i]
    path = np.zeros(COLUMNS)
    path[RELAY] = relays[best % lanes // delays]
    path[DELAY] = first_delay + best % lanes % delays * delay_step
    path[FREQUENCY] = 2 * np.pi * ((best // lanes / most + 0.5) % 1 - 0.5)
    return path


@kernel
def _transform_size(length: int) -> int:
    size = 2
    while size < 2 * length:
        size *= 2
    return size


@kernel
def _reversed_bits(size: int) -> Integers:
    order = np.zeros(size, np.int64)
    for i in range(1, size):
        order[i] = order[i // 2] // 2 + i % 2 * (size // 2)
    return order


@kernel
def _transform(real: Floats, imag: Floats, size: int, lanes: int, cosines: Floats, sines: Floats) -> None:
    """Radix-2 FFTs in place down (``size``, ``lanes``). The output and the twiddles are in bit-reversed order."""
    run, blocks = size * lanes // 2, 1
    while blocks < size:
        for block in range(blocks):
            cosine, sine = cosines[block], sines[block]
            low, high = np.uint64(2 * block * run), np.uint64((2 * block + 1) * run)
            for i in range(np.uint64(run)):
                a, b, c, d = real[low + i], imag[low + i], real[high + i], imag[high + i]
                c, d = c * cosine - d * sine, c * sine + d * cosine
                real[low + i], imag[low + i], real[high + i], imag[high + i] = a + c, b + d, a - c, b - d
        run, blocks = run // 2, 2 * blocks
