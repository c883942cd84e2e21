"""An opened recording, whatever its format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coopsdr._arrays import Samples
from coopsdr.captures.sample_types import SampleType

BLOCK_SAMPLES = 16384


@dataclass(frozen=True)
class Recording:
    blocks: Callable[[], Iterator[Samples]]
    """Reads the samples from the start, a block at a time."""
    sample_count: int | None = None
    sample_rate: float | None = None
    carrier: float | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)
    """The fields of SigMF's `coopsdr:` namespace, without the prefix."""


def read_binary(path: Path, sample_type: SampleType, offset: int = 0) -> Recording:
    """The whole samples that follow ``offset`` bytes."""
    count = (path.stat().st_size - offset) // sample_type.size

    def blocks() -> Iterator[Samples]:
        with path.open("rb") as file:
            file.seek(offset)
            for first in range(0, count, BLOCK_SAMPLES):
                yield sample_type.decode(file.read(min(BLOCK_SAMPLES, count - first) * sample_type.size))

    return Recording(blocks, count)
