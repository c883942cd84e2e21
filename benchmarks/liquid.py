"""liquid-dsp's two frame receivers, called through ctypes. A whole recording goes in at once, so only C is timed."""

import ctypes
import ctypes.util
from ctypes import c_uint, c_ulong, c_void_p

import numpy as np

PAYLOAD_BYTES = 256
_OFDM = (64, 16, 4, None)
"""Tones, prefix, taper, and liquid's own choice of pilot and unused tones."""


class _Counts(ctypes.Structure):
    _fields_ = [("detected", c_uint), ("headers", c_uint), ("payloads", c_uint), ("bytes", c_ulong)]


class Liquid:
    """``kind`` is `flexframe` or `ofdmflexframe`. Frames are QPSK with a CRC-32 and no error correction."""

    def __init__(self, kind):
        name = ctypes.util.find_library("liquid")
        if name is None:
            raise SystemExit("liquid-dsp is not installed; on Debian: apt install libliquid-dev")
        self._library, self._kind = ctypes.CDLL(name), kind
        self._layout = _OFDM if kind == "ofdmflexframe" else ()

    def _call(self, name, *arguments, returns=ctypes.c_int):
        function = getattr(self._library, self._kind + name)
        function.restype = returns
        return function(*arguments)

    def frames(self, count, generator):
        """``count`` frames back to back, at unit power."""
        library = self._library
        no_code = library.liquid_getopt_str2fec(b"none")
        options = (library.liquid_getopt_str2crc(b"crc32"), no_code, no_code, library.liquid_getopt_str2mod(b"qpsk"))
        sender = c_void_p(self._call("gen_create", *self._layout, (c_uint * 4)(*options), returns=c_void_p))
        write, step = ("gen_write", 80) if self._layout else ("gen_write_samples", 2)
        piece, pieces = np.empty(step, np.complex64), []
        for _ in range(count):
            self._call("gen_assemble", sender, None, generator.bytes(PAYLOAD_BYTES), PAYLOAD_BYTES)
            done = False
            while not done:
                done = self._call(write, sender, c_void_p(piece.ctypes.data), step)
                pieces.append(piece.copy())
        self._call("gen_destroy", sender)
        samples = np.concatenate(pieces)
        return samples / samples.std()

    def receive(self, samples):
        """How many frames in the complex64 ``samples`` pass their CRC."""
        receiver = c_void_p(self._call("sync_create", *self._layout, None, None, returns=c_void_p))
        self._call("sync_execute", receiver, c_void_p(samples.ctypes.data), len(samples))
        counts = self._call("sync_get_framedatastats", receiver, returns=_Counts)
        self._call("sync_destroy", receiver)
        return counts.payloads
