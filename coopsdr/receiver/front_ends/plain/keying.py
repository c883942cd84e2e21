"""Tells on-off keying from a frame. Less its mean it is BPSK, and now and then it spells a short preamble."""

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.waveform.plain import Plain

# Chance does not spell a longer preamble, unless much of it repeats.
_LONG_PREAMBLE_SYMBOLS = 48
# The false frames of `benchmarks.plain_false_frames` are off for 13 to 50 % of their time. BPSK beside a DC of its own
# strength may be too, but its phase jumps, which leaves it a coherence of about 0.6.
_OFF_POWER, _LEAST_OFF_SHARE, _LEAST_COHERENCE = 0.1, 0.08, 0.85


def is_keyed(frame: Samples, waveform: Plain) -> bool:
    """Whether a carrier goes on and off with no jump of its phase, as the ``waveform``'s points cannot."""
    rings, sps = np.abs(waveform.constellation.points), waveform.samples_per_symbol
    if waveform.data_start >= _LONG_PREAMBLE_SYMBOLS or rings.min() < 0.6 * rings.max() or not waveform.preamble.all():
        return False
    rows = np.atleast_2d(frame).astype(complex)
    steps = rows[:, sps:] * rows[:, :-sps].conj()
    if abs(steps.sum()) < _LEAST_COHERENCE * np.abs(steps).sum():
        return False
    powers = np.sum(np.abs(rows) ** 2, axis=0).reshape(-1, sps).mean(axis=1)
    return bool(np.mean(powers < _OFF_POWER * np.quantile(powers, 0.9)) > _LEAST_OFF_SHARE)
