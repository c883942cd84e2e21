"""GNU Radio's File Meta Sink: segments of samples, each with a header, in one file or with the headers in FILE.hdr.

A header is two serialised PMT dictionaries. GNU Radio's own parser comes only with the whole of GNU Radio.
"""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from coopsdr._support.errors import InputError
from coopsdr.captures.binary import Span, read_binary
from coopsdr.captures.recording import Options, Recording, stated_hertz
from coopsdr.captures.sample_types import FORMAT_ADVICE, SampleType, real_valued

_DETACHED = ".hdr"
_HEAD_BYTES = 160
_TYPES = ("ci8", "ci16", "ci32", "ci32", None, "cf32", "cf64")

_TRUE, _FALSE, _SYMBOL, _NULL, _PAIR, _VECTOR, _DICTIONARY, _UNIFORM, _TUPLE = 0, 1, 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: ">i", 4: ">d", 5: ">dd", 11: ">Q", 13: ">q"}
_UNIFORM_BYTES = dict(enumerate((1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)))

_Header = dict[str, Any]


def is_gnu_radio(head: bytes) -> bool:
    """Before version 3.9 a dictionary began as any pair does."""
    return head[:4] in (b"\x09\x07\x02\0", b"\x07\x07\x02\0") and b"rx_rate" in head[:_HEAD_BYTES]


def has_detached_header(path: Path) -> bool:
    headers = path.with_name(path.name + _DETACHED)
    return headers.is_file() and is_gnu_radio(Span.of(headers).part(0, _HEAD_BYTES).read())


def read_gnu_radio(path: Path, options: Options) -> Recording:
    if path.suffix == _DETACHED:
        path = path.with_suffix("")
    detached = has_detached_header(path)
    segments = list(_segments(path.with_name(path.name + _DETACHED) if detached else path, not detached, options))
    headers = [header for header, _ in segments]
    filled = [header for header in headers if header["bytes"]] or headers[-1:]
    rates, carriers = ([header[key] for header in filled if key in header] for key in ("rx_rate", "rx_freq"))
    for values, what in ((rates, "sample rate"), (carriers, "centre frequency")):
        if any(value != values[0] for value in values):
            options.warn(f"the {what} changes during the recording; the first is taken for all of it")
    spans = [Span.of(path)] if detached else [span for _, span in segments]
    if detached and (spare := spans[0].size - sum(header["bytes"] for header in headers)):
        if spare < 0:
            options.warn(f"the file is cut short: its header promises {-spare:,} more bytes")
        elif headers[-1]["bytes"]:
            options.warn(f"{spare:,} bytes follow the size that its last header gives, and are read as samples")
    return replace(
        read_binary(spans, options.sample_type or _sample_type(headers[0]), options),
        sample_rate=stated_hertz(rates[0]) if rates else None,
        carrier=stated_hertz(carriers[0]) if carriers else None,
    )


def _segments(path: Path, inline: bool, options: Options) -> Iterator[tuple[_Header, Span]]:
    whole, position = Span.of(path), 0
    with path.open("rb") as file:

        def is_header(at: int) -> bool:
            file.seek(at)
            return is_gnu_radio(file.read(_HEAD_BYTES))

        while position < whole.size:
            file.seek(position)
            header = _dictionary(file)
            start, size = header["strt"], header["bytes"]
            if not (isinstance(start, int) and isinstance(size, int) and start > 0 and size >= 0):
                raise ValueError("a header gives no size")
            if file.tell() < position + start:
                header = _dictionary(file) | header
            position += start
            if not inline:
                size = 0
            elif position + size > whole.size:
                options.warn(f"the file is cut short: its header promises {position + size - whole.size:,} more bytes")
            elif not is_header(position + size):
                # A flowgraph that was killed never went back to fill in the size of its last segment.
                if size and (spare := whole.size - position - size):
                    options.warn(f"{spare:,} bytes follow the size that its last header gives, and are read as samples")
                size = header["bytes"] = whole.size - position
            yield header, whole.part(position, size)
            position += size


def _sample_type(header: _Header) -> SampleType:
    if (name := dict(enumerate(_TYPES)).get(header["type"])) is None:
        raise InputError(f"its header's sample type is unknown; {FORMAT_ADVICE}")
    sample_type = SampleType.named(name)
    # A vector of two shorts is how a flowgraph carries complex ones.
    if not header["cplx"] and header.get("size") != sample_type.size:
        raise real_valued("its header says so", name)
    return sample_type


def _dictionary(file: IO[bytes]) -> _Header:
    entries = {}
    while _take(file, ">B") in (_PAIR, _DICTIONARY):
        match _value(file):
            case (str(key), value):
                entries[key] = value
    return entries


def _value(file: IO[bytes]) -> Any:
    tag = _take(file, ">B")
    if tag in (_TRUE, _FALSE, _NULL):
        return tag == _TRUE
    if tag == _SYMBOL:
        return file.read(_take(file, ">H")).decode("ascii", "replace")
    if tag in (_PAIR, _DICTIONARY):
        return _value(file), _value(file)
    if tag in (_VECTOR, _TUPLE):
        return tuple(_value(file) for _ in range(_take(file, ">I")))
    if tag == _UNIFORM:
        size = _UNIFORM_BYTES[_take(file, ">B") & 0x7F] * _take(file, ">I")
        file.seek(size + _take(file, ">B"), 1)
        return None
    return _take(file, _NUMBERS[tag])


def _take(file: IO[bytes], layout: str) -> Any:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]
