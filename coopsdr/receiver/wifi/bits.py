"""From the equalised tones of 802.11a/g to its bits: soft demapping, deinterleaving and Viterbi decoding."""

from functools import cache

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Integers, kernel
from coopsdr.waveform.ofdm.wifi import DATA_TONES, Rate

_GENERATORS = (0o133, 0o171)
_STATES = 64
# For each state, with the newest bit highest: ±1 for the two output bits on reaching it from an even state.
_OUTPUTS = np.array([[2 * ((2 * s & g).bit_count() % 2) - 1 for s in range(_STATES)] for g in _GENERATORS], np.float32)


def decode(tones: Complexes, weights: Floats, rate: Rate, count: int) -> Bits:
    """The ``count`` bits, tail included, on the (rows, 48) ``tones``, each of which is as reliable as its weight."""
    levels, measures = _to_levels(tones, rate), []
    for bit in range(_bits_per_axis(rate)):
        # Gray coding folds the axis once for each further bit.
        levels = 2 ** (_bits_per_axis(rate) - bit) - np.abs(levels) if bit else levels
        measures.append(levels * weights[:, None])
    coded = np.stack(measures, axis=-1).reshape(len(tones), -1)[:, _interleaver(rate.bits_per_tone)]
    soft = np.zeros((coded.size // sum(rate.kept), len(rate.kept)), np.float32)
    soft[:, np.flatnonzero(rate.kept)] = coded.reshape(len(soft), -1)
    return _viterbi(soft.reshape(-1, 2)[:count], _OUTPUTS)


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


@kernel
def _viterbi(soft: Floats, outputs: Floats) -> Bits:
    """The likeliest input that starts and ends in state 0. ``soft`` is positive for a 1, and 0 for a punctured bit."""
    scores, following = np.full(_STATES, -1e30, np.float32), np.empty(_STATES, np.float32)
    scores[0] = 0
    from_odd = np.empty((len(soft), _STATES), np.uint8)
    for n in range(len(soft)):
        for state in range(_STATES):
            # Both generators tap the oldest bit, so the odd predecessor gives the opposite outputs.
            gain = outputs[0, state] * soft[n, 0] + outputs[1, state] * soft[n, 1]
            even, odd = scores[2 * state % _STATES] + gain, scores[2 * state % _STATES + 1] - gain
            following[state], from_odd[n, state] = max(even, odd), odd > even
        best = following[0]
        for state in range(_STATES):
            best = max(best, following[state])
        for state in range(_STATES):
            scores[state] = following[state] - best
    bits, state = np.empty(len(soft), np.uint8), 0
    for n in range(len(soft) - 1, -1, -1):
        bits[n] = state >= _STATES // 2
        state = 2 * state % _STATES + from_odd[n, state]
    return bits
