"""libfec's Viterbi decoder for the code of rate 1/2 and constraint length 7, called through ctypes."""

import ctypes
import ctypes.util
from ctypes import c_int, c_void_p

import numpy as np

from coopsdr.waveform.fec.convolutional import GENERATORS, TAIL_BITS


class Libfec:
    def __init__(self):
        name = ctypes.util.find_library("fec")
        if name is None:
            raise SystemExit("libfec is not installed; on Debian: apt install libfec0")
        self._library = library = ctypes.CDLL(name)
        library.create_viterbi27.restype = c_void_p
        # Its lowest bit taps the newest input.
        library.set_viterbi27_polynomial((c_int * 2)(*(int(f"{taps:07b}"[::-1], 2) for taps in GENERATORS)))

    @staticmethod
    def quantise(llrs):
        """Its soft decisions, from 0 for a sure zero to 255 for a sure one."""
        return np.clip(128 - 8 * llrs, 0, 255).astype(np.uint8)

    def decode(self, words):
        """The bits in each row of quantised ``words``."""
        library, count = self._library, words.shape[1] // 2 - TAIL_BITS
        decoder = c_void_p(library.create_viterbi27(count))
        packed = np.zeros((len(words), -(-count // 8)), np.uint8)
        for word, data in zip(words, packed, strict=True):
            library.init_viterbi27(decoder, 0)
            library.update_viterbi27_blk(decoder, c_void_p(word.ctypes.data), count + TAIL_BITS)
            library.chainback_viterbi27(decoder, c_void_p(data.ctypes.data), count, 0)
        library.delete_viterbi27(decoder)
        return np.unpackbits(packed, axis=1, count=count)
