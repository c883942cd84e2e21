"""Band-limited interpolation, for fractional delays and clocks that differ."""

import numpy as np

from coopsdr._arrays import Floats, Samples, kernel

REACH = 12
"""An output sample depends on inputs up to this far either side of it."""

_PHASES = 2048


def _design() -> Floats:
    """A Kaiser-windowed sinc per fractional position, good to −55 dB within ±0.42 of the sample rate."""
    t = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    return (np.sinc(t) * np.i0(5.8 * np.sqrt(1 - (t / REACH) ** 2)) / np.i0(5.8)).astype(np.float32)


_TAPS = _design()


def resample(samples: Samples, first: float, step: float, count: int) -> Samples:
    """``samples``, which are zero outside their ends, at the positions first + step · n for n below ``count``."""
    return _interpolate(samples, _TAPS, float(first), float(step), count)


@kernel
def _interpolate(samples: Samples, taps: Floats, first: float, step: float, count: int) -> Samples:
    width = 2 * REACH
    real = np.zeros(len(samples) + 2 * width, np.float32)
    imag = np.zeros(len(samples) + 2 * width, np.float32)
    for n in range(len(samples)):
        real[n + width], imag[n + width] = samples[n].real, samples[n].imag
    out = np.zeros(count, np.complex64)
    for n in range(count):
        position = first + step * n + REACH + 1
        if 0 <= position < len(samples) + width:
            whole = np.uint64(position)
            phase = np.uint64((position - whole) * _PHASES + 0.5)
            i = q = np.float32(0)
            for tap in range(np.uint64(taps.shape[1])):
                i += taps[phase, tap] * real[whole + tap]
                q += taps[phase, tap] * imag[whole + tap]
            out[n] = complex(i, q)
    return out
