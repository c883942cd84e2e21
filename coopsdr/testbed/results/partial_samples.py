"""The two files by which a run that does not keep all its samples can still be read by the run's own sample numbers."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SAMPLE_BYTES = 4
RECENT, KEPT = "destination.recent", "destination.kept"

STRETCH = np.dtype([("first", "<i8"), ("count", "<i8"), ("place", "<i8"), ("sequence", "<i8")])
"""An entry of ``KEPT``: ``count`` samples from the run's ``first`` lie at sample ``place`` of the recording. They end
with the frame that was sent with ``sequence``, which is −1 if the frame was like none that was sent."""

_HEADER_BYTES = 8


def read_stretches(folder: Path) -> NDArray[np.void] | None:
    """In the order of time. None if the run kept everything."""
    try:
        count = (folder / KEPT).stat().st_size // STRETCH.itemsize
    except FileNotFoundError:
        return None
    return np.memmap(folder / KEPT, STRETCH, "r", shape=count) if count else np.zeros(0, STRETCH)


class Ring:
    """``RECENT``: the number of samples so far, and then the newest of them, sample n at place n modulo the size."""

    def __init__(self, path: Path, size: int | None = None, antennas: int = 1) -> None:
        """With a ``size`` in samples the ring is made. Without, it is opened for reading."""
        self._width = antennas * SAMPLE_BYTES
        self._file = path.open("rb" if size is None else "x+b", buffering=0)
        if size is not None:
            self._file.truncate(_HEADER_BYTES + size * self._width)
        self._size = max(os.fstat(self._file.fileno()).st_size - _HEADER_BYTES, 0) // self._width

    @property
    def held(self) -> range:
        """The oldest quarter is left out, because the writer may reach it during a read."""
        count = int.from_bytes(os.pread(self._file.fileno(), _HEADER_BYTES, 0), "little")
        return range(max(count - 3 * self._size // 4, 0), count)

    def write(self, data: bytes) -> None:
        count, rest = self.held.stop, memoryview(data)
        while rest:
            place, room = self._locate(count)
            written = os.pwrite(self._file.fileno(), rest[:room], place)
            count, rest = count + written // self._width, rest[written:]
        os.pwrite(self._file.fileno(), count.to_bytes(_HEADER_BYTES, "little"), 0)

    def read(self, first: int, count: int) -> bytes:
        (place, room), wanted = self._locate(first), count * self._width
        head = os.pread(self._file.fileno(), min(wanted, room), place)
        return head + os.pread(self._file.fileno(), wanted - len(head), _HEADER_BYTES)

    def close(self) -> None:
        self._file.close()

    def _locate(self, sample: int) -> tuple[int, int]:
        """The sample's byte in the file, and the bytes from there to the end."""
        place = sample % self._size
        return _HEADER_BYTES + place * self._width, (self._size - place) * self._width
