"""The decoders of the channel codes in ``waveform.fec``."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Floats
from coopsdr.receiver.fec import trellis
from coopsdr.receiver.kernels import layered
from coopsdr.waveform.fec.base import ChannelCode
from coopsdr.waveform.fec.convolutional import Convolutional
from coopsdr.waveform.fec.ldpc import Ldpc


class Beliefs(NamedTuple):
    """LLRs that hold all that is known."""

    packet: Floats
    on_air: Floats


class Decoded(NamedTuple):
    bits: Bits
    beliefs: Callable[[], Beliefs]
    """Worked out only if they are wanted, which for a frame that passes its CRC is rare."""


def decode(fec: ChannelCode | None, llrs: Floats, iterations: int = layered.ITERATIONS) -> Decoded:
    """The packet, from the ``llrs`` of the bits on the air."""
    if isinstance(fec, Ldpc):
        word = _empty_word(fec).copy()
        word[fec.places] = llrs
        layered.decode(word.reshape(fec.words, -1), fec.base, iterations)
        packet = word.take(fec.data_places)
        return Decoded(np.signbit(packet).view(np.uint8), lambda: Beliefs(packet, word.take(fec.places)))
    if isinstance(fec, Convolutional):
        pairs = np.zeros((fec.steps, 2), np.float32)
        pairs.ravel()[fec.places] = llrs
        return Decoded(trellis.viterbi(pairs)[: fec.bit_count], partial(_trellis_beliefs, fec, pairs))
    return Decoded((llrs < 0).view(np.uint8), lambda: Beliefs(llrs, llrs))


def _trellis_beliefs(fec: Convolutional, pairs: Floats) -> Beliefs:
    inputs, outputs = trellis.posteriors(pairs)
    return Beliefs(inputs[: fec.bit_count], outputs.take(fec.places))


def _empty_word(fec: Ldpc) -> Floats:
    return _shortened(fec.words, fec.length, fec.length - len(fec.base) * fec.block)


@cache
def _shortened(words: int, length: int, data: int) -> Floats:
    """Before what was heard is filled in, every data bit is a sure zero and no parity bit is known."""
    return np.tile(np.where(np.arange(length) < data, layered.SURE, 0), words).astype(np.float32)
