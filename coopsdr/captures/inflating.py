"""Reads any part of a zlib stream, in little memory."""

import zlib
from contextlib import nullcontext
from typing import IO, Any, NamedTuple, cast

from coopsdr.captures.binary import Span


class _Mark(NamedTuple):
    """A place in the stream, from which inflating can go on."""

    position: int
    consumed: int
    state: Any


def inflated(compressed: Span, most_bytes: int) -> Span:
    """The true size is unknown until the stream has been read. Reading past it raises EOFError."""
    marks = [_Mark(0, 0, zlib.decompressobj())]
    return Span(lambda: nullcontext(cast(IO[bytes], _Inflater(compressed, marks))), most_bytes)


class _Inflater:
    """A file that seeks once and is then read.

    ``marks`` holds the start, and the place that was last sought, so that many small reads behind a large array do not
    each inflate it again.
    """

    def __init__(self, compressed: Span, marks: list[_Mark]) -> None:
        self._compressed, self._marks = compressed, marks

    def seek(self, offset: int) -> None:
        position, self._consumed, state = next(mark for mark in reversed(self._marks) if mark.position <= offset)
        self._zlib = state.copy()
        self._chunks = self._compressed.part(self._consumed).chunks(2**16)
        while skipped := self.read(min(offset - position, 2**20)):
            position += len(skipped)
        self._marks[1:] = [_Mark(position, self._consumed, self._zlib.copy())]

    def read(self, size: int) -> bytes:
        data = b""
        while len(data) < size and not self._zlib.eof:
            if not (source := self._zlib.unconsumed_tail):
                source = next(self._chunks, b"")
                self._consumed += len(source)
            more = self._zlib.decompress(source, size - len(data))
            if not (source or more):
                break
            data += more
        return data
