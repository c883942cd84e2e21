"""SDRangel's `.sdriq`: a 32-byte header, then little-endian integers."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import SampleType

# Sample rate, centre frequency, time, bits per component, filler, and the CRC-32 of all these.
_HEADER = struct.Struct("<IQ8xI4xI")
_WORD_BITS = {16: 16, 24: 32}


def is_sdriq(head: bytes) -> bool:
    return len(head) >= _HEADER.size and zlib.crc32(head[: _HEADER.size - 4]) == _HEADER.unpack_from(head)[-1]


def read_sdriq(path: Path, options: Options) -> Recording:
    file = Span.of(path)
    head = file.part(0, _HEADER.size).read()
    if len(head) < _HEADER.size:
        raise InputError(f"it is shorter than the {_HEADER.size}-byte header of an .sdriq file")
    if not (options.ignore_hash or is_sdriq(head)):
        raise InputError("the .sdriq header fails its CRC checksum, so it is damaged; --ignore-hash reads it anyway")
    rate, carrier, bits, _ = _HEADER.unpack(head)
    if options.sample_type is None and bits not in _WORD_BITS:
        raise InputError(f"the header's sample size is {bits} bits, not 16 or 24; give --format ci16 or ci32")
    sample_type = options.sample_type or SampleType("i", _WORD_BITS[bits])
    if (bits, sample_type.name) == (24, "ci32"):
        sample_type = replace(sample_type, spare_bits=8)
    return replace(read_binary([file.part(_HEADER.size)], sample_type, options), sample_rate=rate, carrier=carrier)
