"""Detectors and the decoder take turns, on one copy of a frame or on several.

Each tells the other only what the other did not tell it. What the decoder says of the symbols also refits the links.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.receiver import fec
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.soft import Prior

# A pass must lower the expected errors by this factor, or the next would do no better.
_PROGRESS = 0.96
# A decoder that has not found a code word overrates what it knows.
_TRUST = np.float32(0.7)
# Even a hopeless frame gets these iterations, which are enough to tell which frame it was.
_FEW_ITERATIONS = 2


class Outcome(NamedTuple):
    copies: Sequence[Copy]
    reading: Reading


def exchange(copies: Sequence[Copy], passes: int, refits: int) -> Outcome:
    """Decode what the ``copies`` were detected to hold, and detect again up to ``passes`` times until the CRC holds."""
    waveform, least_doubt = copies[0].observation.waveform, math.inf
    heard = [copy.llrs() for copy in copies]
    hopeless = _is_hopeless(copies)
    for turn in range(passes + 1):
        total = sum(heard[1:], heard[0])
        decoded = fec.decode(waveform.fec, total, *[_FEW_ITERATIONS] * hopeless)
        bits = decoded.bits[: waveform.packet.bit_count]
        contents = waveform.packet.unpack(bits)
        if contents.crc_ok or hopeless or turn == passes:
            break
        believed = decoded.beliefs().on_air
        doubt = float(np.exp(-np.minimum(np.abs(believed), 30)).sum())
        if not 0.01 < doubt < _PROGRESS * least_doubt:
            break
        least_doubt = doubt
        copies = [
            detect_again(copy, believed - own, believed, turn < refits) for copy, own in zip(copies, heard, strict=True)
        ]
        heard = [copy.llrs() for copy in copies]
    error_power = waveform.constellation.read(copies[0].symbols)[1]
    return Outcome(copies, Reading(bits, contents, error_power, lambda: decoded.beliefs().packet))


def detect_again(copy: Copy, others: Floats, believed: Floats, refit: bool) -> Copy:
    """Links are best fitted to symbols that owe nothing to their own noise. Without a code there are none such."""
    observation, waveform = copy.observation, copy.observation.waveform
    prior = Prior.of(_TRUST * others if waveform.fec else others, waveform.constellation, waveform.data_symbols)
    if refit:
        known = prior if waveform.fec else Prior.of(believed, waveform.constellation, waveform.data_symbols)
        observation = copy.front_end.refit_to(observation, known.means, float(known.variances.mean()))
    return copy.detected(observation.given(prior))


def _is_hopeless(copies: Sequence[Copy]) -> bool:
    """Whether no code could carry the packet at the SNR that the copies have together."""
    waveform = copies[0].observation.waveform
    snr = sum(copy.observation.data_snr for copy in copies)
    return math.log2(1 + snr) < waveform.packet.bit_count / waveform.coding.symbol_count * 0.9
