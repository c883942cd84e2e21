"""Finds where a frame's symbols stop being what its start promised."""

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.waveform.constellation import Constellation

_WINDOW = 24
# Over 10,000 windows of steady noise the largest error is about 2.5 times the lowest tenth's.
_UNEVEN = 4.0
# Steady noise makes one symbol in a million this much worse than the lowest tenth.
_OUTLIER = 18.0


def decision_errors(symbols: Complexes, constellation: Constellation) -> Floats:
    """Squared, and 1 at the border between the nearest two points."""
    return np.abs(symbols - constellation.decide(symbols)) ** 2 * (4 / constellation.least_distance**2)


def first_break(errors: Floats, least: float) -> int | None:
    """The symbol at which ``errors`` rise far above their usual level, and above ``least`` for a while."""
    window = min(_WINDOW, len(errors) // 3)
    if window < 8 or errors.max() < least:
        return None
    means = np.convolve(errors, np.ones(window) / window, "valid")
    usual = min(np.quantile(means, 0.1), 1.3 * means[0])
    if not (is_bad := means > max(_UNEVEN * usual, least)).any():
        return None
    first = int(is_bad.argmax())
    # A loss of whole symbols shows as one glitch, and then only as silence at the frame's end.
    glitches = np.flatnonzero(errors[:first] > max(_OUTLIER * usual, least))
    return int(glitches[0] if len(glitches) else first + np.argmax(errors[first:] > 0.9 * means[first]))
