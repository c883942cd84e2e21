"""Reads short stretches of the recording behind a run or a replay."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.sample_types import SampleType
from coopsdr.testbed.replay import reopen
from coopsdr.testbed.report.run_folder import RunFolder
from coopsdr.testbed.results.folders import RECORDING
from coopsdr.testbed.results.partial_samples import RECENT, Ring, read_stretches

_MOST_REPLAYED_SAMPLES = 2**22
_RUN_SAMPLES = SampleType.named("ci16_le")


@dataclass(frozen=True)
class Tape:
    """Samples that can be read at any place. A read that passes the end comes back short.

    With several antennas a read has a row for each.
    """

    count: int
    read: Callable[[int, int], Samples]
    holds: Callable[[int, int], bool] = lambda start, count: True
    """Whether the run kept all of these samples. Those that it did not are read as zeros."""
    whole: bool = True
    antennas: int = 1

    def rows(self, start: int, count: int) -> Samples:
        """(antenna, sample), however many antennas there are."""
        return np.atleast_2d(self.read(start, count))

    def antenna(self, index: int) -> "Tape":
        return replace(self, read=lambda start, count: self.rows(start, count)[index], antennas=1)


def open_run_recording(folder: Path, antennas: int = 1) -> Tape:
    """Leaves the metadata alone: it grows with the run, and a run's samples are always of one type."""
    path, width = folder / f"{RECORDING}.sigmf-data", antennas * _RUN_SAMPLES.size
    try:
        total = path.stat().st_size // width
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}") from None

    def read(start: int, count: int) -> Samples:
        with path.open("rb") as file:
            file.seek(start * width)
            return _decoded(file.read(max(min(count, total - start), 0) * width), antennas)

    stretches, tape = read_stretches(folder), Tape(total, read, antennas=antennas)
    return tape if stretches is None else _with_gaps(tape, stretches, folder / RECENT)


def _decoded(data: bytes, antennas: int) -> Samples:
    samples = _RUN_SAMPLES.decode(data)
    return samples if antennas == 1 else np.ascontiguousarray(samples.reshape(-1, antennas).T)


def _with_gaps(kept: Tape, stretches: NDArray[np.void], recent: Path) -> Tape:
    """The kept stretches in their places, and the newest samples of a run that is at work or was killed."""
    antennas = kept.antennas
    total = int(stretches[-1]["first"] + stretches[-1]["count"]) if len(stretches) else 0
    with suppress(FileNotFoundError), closing(Ring(recent, antennas=antennas)) as ring:
        total = max(total, ring.held.stop)

    def pieces(start: int, end: int) -> Iterator[tuple[int, Samples]]:
        for stretch in stretches[max(bisect_right(stretches["first"], start) - 1, 0) :]:
            first, count, place, _ = stretch.tolist()
            if first >= end:
                break
            if (begin := max(first, start)) < (stop := min(first + count, end)):
                yield begin - start, kept.read(place + begin - first, stop - begin)
        with suppress(FileNotFoundError), closing(Ring(recent, antennas=antennas)) as ring:
            held = ring.held
            if (begin := max(held.start, start)) < (stop := min(held.stop, end)):
                yield begin - start, _decoded(ring.read(begin, stop - begin), antennas)

    def read(start: int, count: int) -> Samples:
        samples = np.zeros((antennas, max(min(count, total - start), 0)), np.complex64)
        for place, piece in pieces(start, start + samples.shape[-1]):
            samples[:, place : place + piece.shape[-1]] = piece
        return samples[0] if antennas == 1 else samples

    def holds(start: int, count: int) -> bool:
        reached = 0
        for place, piece in sorted(pieces(start, start + count), key=lambda item: item[0]):
            reached = max(reached, place + piece.shape[-1]) if place <= reached else reached
        return reached >= max(count, 1)

    return Tape(total, read, holds, whole=False, antennas=antennas)


def open_replayed(run: RunFolder) -> Tape:
    """Some formats can only be read from the start, so this is the recording's first part."""
    assert run.summary is not None
    if run.summary.recording is None or ((path := Path(run.summary.recording)).exists() and not path.is_file()):
        raise InputError("it was a stream, and cannot be read again")
    blocks, count = [], 0
    for block in reopen(run.summary.model_dump(), run.experiment).blocks():
        blocks.append(np.where(np.isfinite(block), block, 0))
        if (count := count + block.shape[-1]) >= _MOST_REPLAYED_SAMPLES:
            break
    samples = np.concatenate(blocks, axis=-1) if blocks else np.zeros(0, np.complex64)
    return Tape(count, lambda start, length: samples[..., start : start + length], antennas=len(np.atleast_2d(samples)))
