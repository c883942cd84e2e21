"""SoapyRemote's messages, version 0x400: calls and their answers, and the packets of streams."""

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from coopsdr.air.virtual.parts import HangUp
from coopsdr.nodes.radios.soapy.terms import Range

_ENVELOPE = struct.Struct(">4sII")
_OPENING, _VERSION, _CLOSING = b"SRPC", 0x400, b"CPRS"
_MOST_CALL_BYTES = 2**16
_MANTISSA_BITS = 53

_CHAR, _BOOL, _INT32, _INT64, _FLOAT, _STRING, _RANGE = 0, 1, 2, 3, 4, 6, 7
_KWARGS, _EXCEPTION, _VOID, _CALL, _SIZES = 11, 13, 14, 15, 16
_FIXED = {_CHAR: ">b", _BOOL: ">?", _INT32: ">i", _INT64: ">q"}


class Int64(int):
    pass


class Listed(NamedTuple):
    """A list says what it holds, even when it is empty."""

    tag: int
    items: list[Any]


RANGES, STRINGS, KWARGS_LIST = 8, 9, 12


class Header(NamedTuple):
    """Of a stream's packet. A bare one from the receiving end grants a window of ``count`` packets."""

    size: int
    sequence: int
    count: int  # type: ignore[assignment]
    """Of samples, or a negative code."""
    flags: int = 0
    time_ns: int = 0


HEADER = struct.Struct(">IIiiq")
UNUSED_BYTES = 48
"""Of the MTU, which are left for the headers of IPv6 and UDP."""


def take_call(incoming: bytearray) -> list[Any] | None:
    """The number and the arguments of the first call, once all of it has come."""
    if len(incoming) < _ENVELOPE.size:
        return None
    opening, _, size = _ENVELOPE.unpack_from(incoming)
    if opening != _OPENING or not _ENVELOPE.size + len(_CLOSING) < size <= _MOST_CALL_BYTES:
        raise HangUp("what is no SoapyRemote call")
    if len(incoming) < size:
        return None
    body = incoming[_ENVELOPE.size : size - len(_CLOSING)]
    del incoming[:size]
    try:
        return list(_values(body))
    except (struct.error, LookupError, TypeError, OverflowError, RecursionError):
        raise HangUp("a call that cannot be read") from None


def _values(body: bytearray) -> Iterator[Any]:
    while body:
        yield _take(body)


def _take(body: bytearray) -> Any:
    tag = body.pop(0)
    if tag == _CALL:
        return _take(body)
    if tag == _FLOAT:
        exponent = _take(body)
        return math.ldexp(_take(body), exponent - _MANTISSA_BITS)
    if tag == _KWARGS:
        return {_take(body): _take(body) for _ in range(_take(body))}
    if tag == _SIZES:
        return [_take(body) for _ in range(_take(body))]
    size = _take(body) if tag == _STRING else struct.calcsize(_FIXED[tag])
    data = bytes(body[:size])
    del body[:size]
    return data.decode(errors="replace") if tag == _STRING else struct.unpack(_FIXED[tag], data)[0]


def answer(*values: Any) -> bytes:
    body = b"".join(map(_packed, values))
    return _ENVELOPE.pack(_OPENING, _VERSION, _ENVELOPE.size + len(body) + len(_CLOSING)) + body + _CLOSING


def _packed(value: Any) -> bytes:
    match value:
        case None:
            return bytes([_VOID])
        case int():
            tag = _BOOL if isinstance(value, bool) else _INT64 if isinstance(value, Int64) else _INT32
            return bytes([tag]) + struct.pack(_FIXED[tag], value)
        case str():
            return _tagged(_STRING, len(value.encode())) + value.encode()
        case float():
            fraction, exponent = math.frexp(value)
            return _tagged(_FLOAT, exponent, Int64(math.ldexp(fraction, _MANTISSA_BITS)))
        case Range(low, high):
            return _tagged(_RANGE, float(low), float(high), 0.0)
        case Listed(tag, items):
            return _tagged(tag, len(items), *items)
        case dict():
            return _tagged(_KWARGS, len(value), *(part for pair in value.items() for part in pair))
    return _tagged(_EXCEPTION, str(value))


def _tagged(tag: int, *parts: Any) -> bytes:
    return bytes([tag]) + b"".join(map(_packed, parts))
