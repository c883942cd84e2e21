"""What no receiver can beat: the matched-filter bound without a channel code, and the outage bound with one."""

from functools import cache
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.constellation import Constellation

_DIRECTIONS = 256
_NOISE_NODES = 16
_SNRS_DB = np.arange(-40, 60, 0.1)


class Law(NamedTuple):
    """The distribution of a frame's Es/N0, or of a link's power gain."""

    values: Floats
    chances: Floats
    step_db: float = 0.0
    """The width of the range that each value stands for, if it stands for more than itself."""


def frame_bounds(law: Law, waveform: Waveform) -> dict[str, Floats]:
    """At each of the law's values: `per`, `ber` and `ser`, or with a channel code `outage`."""
    snr_db, bits = 10 * np.log10(np.maximum(law.values * waveform.spreading, 1e-30)), waveform.packet.bit_count
    if not waveform.fec:
        return bound(waveform.constellation, bits, snr_db)
    short_db = outage_snr_db(waveform.constellation, bits / waveform.coding.symbol_count) - snr_db
    return {"outage": np.clip(0.5 + short_db / law.step_db, 0, 1) if law.step_db else (short_db > 0).astype(float)}


def bounds_over(law: Law, waveform: Waveform) -> dict[str, float]:
    return {name: float(rates @ law.chances) for name, rates in frame_bounds(law, waveform).items()}


def bound(constellation: Constellation, bits: int, snr_db: Floats) -> dict[str, Floats]:
    """`per`, `ber` and `ser` of frames of so many ``bits`` whose symbols arrive with these Es/N0, each alone."""
    ber, ser = (np.exp(np.interp(snr_db, _SNRS_DB, logs)) for logs in _log_rates(tuple(constellation.points.tolist())))
    return {
        "per": -np.expm1(constellation.symbol_count(bits) * np.log1p(-ser)),
        "ber": ber,
        "ser": ser,
    }


def outage_snr_db(constellation: Constellation, bits_per_symbol: float) -> float:
    """The Es/N0 below which the constellation's capacity is less than ``bits_per_symbol``."""
    return _least_snr_db(tuple(constellation.points.tolist()), bits_per_symbol)


@cache
def _least_snr_db(constellation: tuple[complex, ...], bits_per_symbol: float) -> float:
    """By bisection. The capacity's mean over the noise is taken by Gauss-Hermite quadrature."""
    points, (nodes, weights) = np.array(constellation), np.polynomial.hermite.hermgauss(_NOISE_NODES)
    noise, weights = (nodes[:, None] + 1j * nodes).ravel(), np.outer(weights, weights).ravel() / np.pi
    gaps = (points[:, None] - points)[..., None]
    low, high = float(_SNRS_DB[0]), float(_SNRS_DB[-1])
    while high - low > 1e-3:
        middle = (low + high) / 2
        odds = np.exp(np.abs(noise) ** 2 - np.abs(gaps * 10 ** (middle / 20) + noise) ** 2).sum(axis=1)
        capacity = np.log2(len(points)) - np.log2(odds).mean(axis=0) @ weights
        low, high = (middle, high) if capacity < bits_per_symbol else (low, middle)
    return high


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
