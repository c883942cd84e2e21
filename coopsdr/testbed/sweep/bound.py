"""The matched-filter bound: the error rates of a receiver that gathers all of a symbol's energy, free of the others."""

from functools import cache

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.waveform.constellation import Constellation

_DIRECTIONS = 256
_SNRS_DB = np.arange(-40, 60, 0.1)


def bound(constellation: Constellation, bits: int, snr_db: Floats) -> dict[str, Floats]:
    """`per`, `ber` and `ser` of frames of so many ``bits`` that arrive with these values of Es/N0."""
    ber, ser = (np.exp(np.interp(snr_db, _SNRS_DB, logs)) for logs in _log_rates(tuple(constellation.points.tolist())))
    return {
        "per": -np.expm1(constellation.symbol_count(bits) * np.log1p(-ser)),
        "ber": ber,
        "ser": ser,
    }


@cache
def _log_rates(constellation: tuple[complex, ...]) -> tuple[Floats, Floats]:
    """BER and SER in white noise at ``_SNRS_DB``, for any constellation.

    Noise points in a uniform direction and is longer than r with probability exp(−r² · Es/N0). So follow rays from each
    point, and at every border between decision regions add that probability times the errors that crossing it adds.
    """
    points, size = np.array(constellation), len(constellation)
    directions = np.exp(2j * np.pi * (np.arange(_DIRECTIONS) + 0.37) / _DIRECTIONS)
    snrs = 10 ** (_SNRS_DB / 10)
    ber, ser = np.zeros((2, len(snrs)))
    for sent in range(size):
        # At radius r, point j is nearest where r · slope[j] − height[j] is largest.
        slope = 2 * (directions.conj()[:, None] * (points - points[sent])).real
        height = np.abs(points - points[sent]) ** 2
        wrong_bits = np.bitwise_count(np.arange(size) ^ sent).astype(int)
        region = np.full(_DIRECTIONS, sent)
        while len(region):
            rise = slope - np.take_along_axis(slope, region[:, None], 1)
            radii = np.divide(height - height[region, None], rise, out=np.full_like(rise, np.inf), where=rise > 0)
            crossing = np.isfinite(radii.min(axis=1))
            radii, region, slope = radii[crossing], region[crossing], slope[crossing]
            following = radii.argmin(axis=1)
            beyond = np.exp(-np.outer(snrs, radii.min(axis=1) ** 2))
            ber += beyond @ (wrong_bits[following] - wrong_bits[region])
            ser += beyond @ (region == sent)
            region = following
    rays = size * _DIRECTIONS
    return np.log(np.maximum(ber / rays / np.log2(size), 1e-300)), np.log(np.maximum(ser / rays, 1e-300))
