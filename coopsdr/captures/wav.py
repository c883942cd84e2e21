"""Stereo WAV, with I on the left: RIFF, big-endian RIFX, and RF64 for files over 4 GB."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Literal

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType, real_valued

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {(_PCM, 8): "u", (_PCM, 16): "i", (_PCM, 24): "i", (_PCM, 32): "i", (_FLOAT, 32): "f", (_FLOAT, 64): "f"}
_MOST_CHUNKS = 1000

_Order = Literal["<", ">"]


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(path: Path, options: Options) -> Recording:
    file = Span.of(path)
    if not is_wav(head := file.part(0, 12).read()):
        raise InputError(f"it has no WAV header. If it holds raw samples, {FORMAT_ADVICE}")
    order: _Order = ">" if head.startswith(b"RIFX") else "<"
    chunks = _chunks(file, order, options)
    if b"fmt " not in chunks or b"data" not in chunks:
        raise InputError("this WAV file is damaged or cut short: it lacks its fmt or its data chunk")
    layout = chunks[b"fmt "].part(0, 40).read()
    tag, channels, rate, _, _, bits = struct.unpack_from(f"{order}HHIIHH", layout)
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from(f"{order}I", layout, 24)
    bits += -bits % 8
    if (sample_type := options.sample_type) is None:
        if (tag, bits) not in _TYPES:
            raise InputError(
                f"WAV encoding {tag} with {bits} bits is unknown; save as PCM or float, or {FORMAT_ADVICE}"
            )
        sample_type = SampleType(_TYPES[tag, bits], bits, order)
        if channels == 1:
            raise real_valued("the WAV file is mono, with one channel", sample_type.name)
    if channels not in (1, 2):
        raise InputError(f"this WAV file has {channels} channels; save two, with I on the left and Q on the right")
    return replace(
        read_binary([chunks[b"data"]], sample_type, options),
        sample_rate=rate if channels == 2 else rate / 2,
        carrier=_carrier(chunks[b"auxi"]) if b"auxi" in chunks else None,
    )


def _chunks(file: Span, order: _Order, options: Options) -> dict[bytes, Span]:
    chunks: dict[bytes, Span] = {}
    position = 12
    for _ in range(_MOST_CHUNKS):
        if position + 8 > file.size:
            break
        name, size = struct.unpack(f"{order}4sI", file.part(position, 8).read())
        position += 8
        if name == b"data":
            if size == 0xFFFFFFFF and b"ds64" in chunks:
                (size,) = struct.unpack("<Q", chunks[b"ds64"].part(8, 8).read())
            size = _data_size(file.part(position), size, order, options)
        if name in (b"data", b"RIFF") and b"data" in chunks:
            options.warn(f"another recording follows the first, from byte {position - 8:,}, and is not read")
        chunks.setdefault(name, file.part(position, size))
        position += size + size % 2
    return chunks


def _data_size(rest: Span, stated: int, order: _Order, options: Options) -> int:
    """Samples reach to the end of the file, unless nothing but chunks follows the size that was stated."""
    # A recorder that was killed, or that wrote to a pipe, never went back to fill in the size.
    if stated in (0, 0xFFFFFFFF):
        return rest.size
    if stated > rest.size:
        options.warn(f"the file is cut short: its header promises {stated - rest.size:,} more bytes")
        return stated
    # The size has 32 bits, and many recorders let it wrap.
    sizes = range(stated, rest.size + 1, 2**32)
    size = next((size for size in sizes if _are_chunks(rest.part(size + size % 2), order)), rest.size)
    if size != stated:
        options.warn(f"its header gives {stated:,} bytes of samples, but there are {size:,}, and all are read")
    return size


def _are_chunks(span: Span, order: _Order) -> bool:
    for _ in range(_MOST_CHUNKS):
        if span.size < 8:
            return not any(span.read())
        name, size = struct.unpack(f"{order}4sI", span.part(0, 8).read())
        if not re.fullmatch(rb"[\w ]{4}", name) or 8 + size > span.size:
            return False
        span = span.part(8 + size + size % 2)
    return True


def _carrier(auxi: Span) -> float | None:
    """SpectraVue, HDSDR and SDRuno write two 16-byte times and then the centre. Other programs put text there."""
    data = auxi.part(0, 36).read()
    if len(data) < 36:
        return None
    month, carrier = struct.unpack("<2xH28xI", data)
    return carrier if month <= 12 else None
