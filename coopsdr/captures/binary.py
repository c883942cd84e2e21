"""Runs of bytes inside files, and the samples that they hold."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.recording import BLOCK_SAMPLES, Options, Recording
from coopsdr.captures.sample_types import SampleType

MOST_CHANNELS = 64


@dataclass(frozen=True)
class Span:
    """``size`` bytes from ``offset`` on, in a file or in a member of an archive."""

    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int
    offset: int = 0

    @classmethod
    def of(cls, path: Path) -> "Span":
        return cls(lambda: path.open("rb"), path.stat().st_size)

    def part(self, offset: int, size: int | None = None) -> "Span":
        """Cut short where this span ends."""
        offset = min(offset, self.size)
        rest = self.size - offset
        return replace(self, offset=self.offset + offset, size=rest if size is None else max(min(size, rest), 0))

    def read(self) -> bytes:
        return b"".join(self.chunks(max(self.size, 1)))

    def chunks(self, size: int) -> Iterator[bytes]:
        with self.open() as file:
            yield from self.chunks_from(file, size)

    def chunks_from(self, file: IO[bytes], size: int) -> Iterator[bytes]:
        file.seek(self.offset)
        for first in range(0, self.size, size):
            wanted = min(size, self.size - first)
            if len(chunk := file.read(wanted)) < wanted:
                raise EOFError("it ends before its last sample")
            yield chunk


def read_binary(spans: Sequence[Span], sample_type: SampleType, options: Options, channels: int = 1) -> Recording:
    """The whole samples of each span of one file. Several ``channels`` take turns sample by sample."""
    if not 1 <= (channels := options.channels or channels) <= MOST_CHANNELS:
        raise InputError(f"its count of channels, {channels}, cannot be right; give the true one with --channels")
    size = sample_type.size * channels
    chosen = options.choose_channels(channels)
    rows = chosen[0] if len(chosen) == 1 else slice(len(chosen))
    if spare := sum(span.size % size for span in spans):
        options.warn(f"the last sample is cut short, with {spare} of its {size} bytes, and is dropped")

    def blocks() -> Iterator[Samples]:
        # A compressed file would be inflated from its start each time that it was opened.
        with spans[0].open() as file:
            for span in spans:
                for chunk in span.part(0, span.size // size * size).chunks_from(file, BLOCK_SAMPLES * size):
                    yield np.ascontiguousarray(sample_type.decode(chunk).reshape(-1, channels).T[rows])

    return Recording(blocks, sum(span.size // size for span in spans), sample_type=sample_type, antennas=len(chosen))
