"""From the equalised tones of 802.11a/g to its decoder: soft demapping and deinterleaving."""

from functools import cache

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.ofdm.wifi import DATA_TONES, Rate


def coded_llrs(soft: Soft, rate: Rate, count: int) -> Floats:
    """The decoder's input for the ``count`` bits, tail included, that the tones carry."""
    tones, weights = (
        soft.means.reshape(-1, DATA_TONES),
        -4 / _rms(rate) ** 2 / soft.variances.reshape(-1, DATA_TONES, 1),
    )
    levels, measures = _to_levels(tones, rate), []
    for bit in range(_bits_per_axis(rate)):
        # Gray coding folds the axis once for each further bit.
        levels = 2 ** (_bits_per_axis(rate) - bit) - np.abs(levels) if bit else levels
        measures.append(levels * weights)
    coded = np.stack(measures, axis=-1).reshape(len(tones), -1)[:, _interleaver(rate.bits_per_tone)]
    llrs = np.zeros((coded.size // sum(rate.kept), len(rate.kept)), np.float32)
    llrs[:, np.flatnonzero(rate.kept)] = coded.reshape(len(llrs), -1)
    return llrs.reshape(-1, 2)[:count]


def decide(tones: Complexes, rate: Rate) -> Complexes:
    """The nearest constellation point to each tone."""
    outermost = 2 ** _bits_per_axis(rate) - 1
    levels = np.clip(2 * np.floor(_to_levels(tones, rate) / 2) + 1, -outermost, outermost)
    return levels @ np.array([1, 1j], np.complex64)[: levels.shape[-1]] / _rms(rate)


def _bits_per_axis(rate: Rate) -> int:
    return max(rate.bits_per_tone // 2, 1)


def _rms(rate: Rate) -> float:
    """Of the constellation whose points have odd whole coordinates."""
    return 1.0 if rate.bits_per_tone == 1 else (2 * (2**rate.bits_per_tone - 1) / 3) ** 0.5


def _to_levels(tones: Complexes, rate: Rate) -> Floats:
    """Those coordinates, on a last axis. BPSK has only one."""
    return _rms(rate) * np.stack([tones.real, tones.imag][: rate.bits_per_tone], axis=-1)


@cache
def _interleaver(bits_per_tone: int) -> Integers:
    """Where in a row each coded bit is sent."""
    count, group = DATA_TONES * bits_per_tone, max(bits_per_tone // 2, 1)
    spread = count // 16 * (np.arange(count) % 16) + np.arange(count) // 16
    return group * (spread // group) + (spread + count - 16 * spread // count) % group
