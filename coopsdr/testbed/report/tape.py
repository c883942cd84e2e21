"""Reads short stretches of the recording behind a run or a replay."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr._support.errors import InputError
from coopsdr.captures.sample_types import SampleType
from coopsdr.testbed.replay import reopen
from coopsdr.testbed.report.run_folder import RunFolder
from coopsdr.testbed.results.folders import RECORDING

_MOST_REPLAYED_SAMPLES = 2**22


@dataclass(frozen=True)
class Tape:
    """Samples that can be read at any place. A read that passes the end comes back short."""

    count: int
    read: Callable[[int, int], Samples]


def open_run_recording(folder: Path) -> Tape:
    """Leaves the metadata alone: it grows with the run, and a run's samples are always of one type."""
    path, sample_type = folder / f"{RECORDING}.sigmf-data", SampleType.named("ci16_le")
    try:
        total = path.stat().st_size // sample_type.size
    except OSError as error:
        raise InputError(f"cannot read {path.name}: {error.strerror}") from None

    def read(start: int, count: int) -> Samples:
        with path.open("rb") as file:
            file.seek(start * sample_type.size)
            return sample_type.decode(file.read(max(min(count, total - start), 0) * sample_type.size))

    return Tape(total, read)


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
