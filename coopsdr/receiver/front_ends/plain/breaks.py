"""Finds where a frame's symbols stop being what its start promised."""

import math

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, kernel
from coopsdr._support.vectors import power
from coopsdr.waveform.constellation import Constellation

_FEW, _WINDOW = 16, 24
# Over 10,000 windows of steady noise the largest error is about 2.5 times the lowest tenth's.
_UNEVEN = 4.0
# Steady noise makes one pair of symbols in half a million this much worse than usual.
_OUTLIER = 8.0
# The end also disturbs this many symbols before it.
_EDGE_SYMBOLS = 3


def decision_errors(symbols: Complexes, constellation: Constellation) -> Floats:
    """Squared, and 1 at the border between the nearest two points."""
    return _distances(
        np.ascontiguousarray(symbols, np.complex64), constellation.points, constellation.least_distance / 2
    )


@kernel
def _distances(symbols: Samples, points: Samples, unit: float) -> Floats:
    errors = np.full(len(symbols), 1e30)
    for point in points:
        for m in range(len(symbols)):
            errors[m] = min(errors[m], power(symbols[m] - point) / unit**2)
    return errors


@kernel
def mean_and_worst(errors: Floats) -> tuple[float, float]:
    """Their mean, and the largest mean over a few symbols."""
    total = recent = worst = 0.0
    for m in range(len(errors)):
        total += errors[m]
        recent += errors[m] - (errors[m - _FEW] if m >= _FEW else 0.0)
        worst = max(worst, recent)
    return total / len(errors), worst / min(len(errors), _FEW)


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
    return first + int(np.argmax(errors[first:] > 0.9 * means[first]))


def splice(errors: Floats) -> int:
    """Where whole symbols went missing from a frame that ends early. ``errors`` are of what lies before that end.

    The splice leaves one glitch at most. Without one it may lie anywhere, and so the first symbol is given.
    """
    if len(errors) < _WINDOW:
        return 0
    pairs = np.convolve(errors[:-_EDGE_SYMBOLS], [0.5, 0.5], "valid")
    # The median of an exponential is ln 2 of its mean.
    return int(pairs.argmax()) if pairs.max() > _OUTLIER * np.median(errors) / math.log(2) else 0
