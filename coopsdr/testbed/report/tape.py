"""Reads short stretches of the recording behind a run or a replay."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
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
    """Samples that can be read at any place. A read that passes the end comes back short."""

    count: int
    read: Callable[[int, int], Samples]
    holds: Callable[[int, int], bool] = lambda start, count: True
    """Whether the run kept all of these samples. Those that it did not are read as zeros."""
    whole: bool = True


def open_run_recording(folder: Path) -> Tape:
    """Leaves the metadata alone: it grows with the run, and a run's samples are always of one type."""
    path, sample_type = folder / f"{RECORDING}.sigmf-data", _RUN_SAMPLES
    try:
        total = path.stat().st_size // sample_type.size
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}") from None

    def read(start: int, count: int) -> Samples:
        with path.open("rb") as file:
            file.seek(start * sample_type.size)
            return sample_type.decode(file.read(max(min(count, total - start), 0) * sample_type.size))

    stretches = read_stretches(folder)
    return Tape(total, read) if stretches is None else _with_gaps(Tape(total, read), stretches, folder / RECENT)


def _with_gaps(kept: Tape, stretches: NDArray[np.void], recent: Path) -> Tape:
    """The kept stretches in their places, and the newest samples of a run that is at work or was killed."""
    total = int(stretches[-1]["first"] + stretches[-1]["count"]) if len(stretches) else 0
    with suppress(FileNotFoundError), closing(Ring(recent)) as ring:
        total = max(total, ring.held.stop)

    def pieces(start: int, end: int) -> Iterator[tuple[int, Samples]]:
        for stretch in stretches[max(bisect_right(stretches["first"], start) - 1, 0) :]:
            first, count, place, _ = stretch.tolist()
            if first >= end:
                break
            if (begin := max(first, start)) < (stop := min(first + count, end)):
                yield begin - start, kept.read(place + begin - first, stop - begin)
        with suppress(FileNotFoundError), closing(Ring(recent)) as ring:
            held = ring.held
            if (begin := max(held.start, start)) < (stop := min(held.stop, end)):
                yield begin - start, _RUN_SAMPLES.decode(ring.read(begin, stop - begin))

    def read(start: int, count: int) -> Samples:
        samples = np.zeros(max(min(count, total - start), 0), np.complex64)
        for place, piece in pieces(start, start + len(samples)):
            samples[place : place + len(piece)] = piece
        return samples

    def holds(start: int, count: int) -> bool:
        reached = 0
        for place, piece in sorted(pieces(start, start + count), key=lambda item: item[0]):
            reached = max(reached, place + len(piece)) if place <= reached else reached
        return reached >= max(count, 1)

    return Tape(total, read, holds, whole=False)


def open_replayed(run: RunFolder) -> Tape:
    """Some formats can only be read from the start, so this is the recording's first part."""
    assert run.summary is not None
    if run.summary.recording is None or ((path := Path(run.summary.recording)).exists() and not path.is_file()):
        raise InputError("it was a stream, and cannot be read again")
    blocks, count = [np.zeros(0, np.complex64)], 0
    for block in reopen(run.summary.model_dump(), run.experiment).blocks():
        blocks.append(np.where(np.isfinite(block), block, 0))
        if (count := count + len(block)) >= _MOST_REPLAYED_SAMPLES:
            break
    samples = np.concatenate(blocks)
    return Tape(count, lambda start, length: samples[start : start + length])
