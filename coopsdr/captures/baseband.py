"""MATLAB's `.bb`, from `comm.BasebandFileWriter` and a radio's `capture`.

MathWorks publishes no layout, so this one is inferred from files: a head with the rate and the centres, the user's
metadata, a description of the samples, and the samples.
"""

import struct
from dataclasses import replace
from pathlib import Path

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType

# Signature, sample rate, the rows and columns of the centre frequencies, and the first of them.
_HEAD = struct.Struct("<20xdIId")
# The type's code, bytes per sample, samples, and channels.
_DESCRIPTION = struct.Struct("<BIII")
_MOST_HEADER_BYTES = 2**20
_MOST_CHANNELS = 64
_KNOWN_TYPES = {1: "cf64", 4: "ci16"}
_TYPES_BY_SIZE = {2: "ci8", 4: "ci16", 8: "cf32", 16: "cf64"}


def is_baseband(head: bytes) -> bool:
    return head.startswith(b"BasebandVer")


def read_baseband(path: Path, options: Options) -> Recording:
    file = Span.of(path)
    header = file.part(0, _MOST_HEADER_BYTES).read()
    if not is_baseband(header):
        raise InputError("it lacks the header of MATLAB's .bb files. If it holds raw samples, give --skip-bytes 0")
    rate, rows, columns, carrier = _HEAD.unpack_from(header)
    position = _find_description(header, _HEAD.size + 8 * (rows * columns - 1), file.size)
    code, size, count, channels = _DESCRIPTION.unpack_from(header, position)
    data = file.part(position + _DESCRIPTION.size)
    if not 1 <= channels <= _MOST_CHANNELS:
        raise ValueError(f"its header gives {channels} channels")
    sample_type = options.sample_type or _sample_type(code, size, options)
    if data.size != (promised := count * size * channels):
        options.warn(f"its header promises {promised:,} bytes of samples; all its {data.size:,} are read")
    return replace(read_binary([data], sample_type, options, channels), sample_rate=rate, carrier=carrier)


def _find_description(header: bytes, metadata: int, file_size: int) -> int:
    """Metadata of any length may come first. The description is what accounts for the rest of the file."""
    if header[metadata : metadata + 4] == bytes(4):
        return metadata + 4
    for position in range(metadata + 4, len(header) - _DESCRIPTION.size + 1):
        _, size, count, channels = _DESCRIPTION.unpack_from(header, position)
        rest = file_size - position - _DESCRIPTION.size
        if size in _TYPES_BY_SIZE and 1 <= channels <= _MOST_CHANNELS and size * count * channels == rest:
            return position
    raise InputError(
        "its .bb header does not say where the samples begin, perhaps because the file is cut short; "
        "give --skip-bytes, --format and --sample-rate"
    )


def _sample_type(code: int, size: int, options: Options) -> SampleType:
    name = _KNOWN_TYPES.get(code) or _TYPES_BY_SIZE.get(size)
    if name is None or SampleType.named(name).size != size:
        raise InputError(f"its samples, of type {code} and {size} bytes, are real-valued or unknown; {FORMAT_ADVICE}")
    if code not in _KNOWN_TYPES:
        options.warn(f"going by their size, its samples are {name}; --format gives another type")
    return SampleType.named(name)
