"""The recording of a run that kept only its damaged frames, as that run heard and numbered them."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.testbed.replay.source import Source
from coopsdr.testbed.results.attempts import Attempt
from coopsdr.testbed.results.folders import FRAMES
from coopsdr.testbed.results.frame_lines import RELAYED, BriefLine, Log, Reader
from coopsdr.testbed.results.partial_samples import read_stretches
from coopsdr.testbed.results.stored_attempts import slipped_attempts


def _stretches(source: Source) -> list[tuple[int, int, int, int]]:
    stretches = read_stretches(source.path.parent) if source.is_partial else None
    return [] if stretches is None else stretches.tolist()


def kept_attempts(source: Source) -> list[Attempt]:
    """The attempts that the run counted as damaged, under its numbers. Their times are the recording's samples."""
    folder, stretches = source.path.parent, _stretches(source)
    firsts, slipped = [first for first, *_ in stretches], slipped_attempts(folder)
    attempts: dict[int, Attempt] = {}
    # Each of the relays' lines that is damaged and was scored has a stretch that names its sequence number.
    sequences = iter([sequence for *_, sequence in stretches if sequence >= 0])
    last_intact = -1
    for number, _, line, lane in Reader(Log(folder / FRAMES), BriefLine):
        if lane != RELAYED:
            continue
        if not line.errors:
            attempts.pop(last_intact := number, None)
        elif (sequence := next(sequences, None)) is not None and number != last_intact:
            first, _, place, _ = stretches[max(bisect_right(firsts, line.start_sample) - 1, 0)]
            start, has_slipped = place + line.start_sample - first, any(a <= number < b for a, b in slipped)
            attempts.setdefault(number, Attempt(sequence, start, has_slipped, number, start))
    return list(attempts.values())


class Spacing:
    """Puts silence between the kept stretches, so that each lies on the search's grid as it did in the run.

    Whether a frame at the edge of the search's reach is found depends on where it falls on that grid.
    """

    def __init__(self, source: Source, grid: int) -> None:
        self._places: list[int] = []
        self._gaps: list[int] = []
        self._spaced, self._shifts = [0], [0]
        for first, _, place, _ in _stretches(source):
            if gap := (first - place - self._shifts[-1]) % grid:
                self._places.append(place)
                self._gaps.append(gap)
                # A frame may be found to start just before its stretch.
                self._spaced.append(place + self._shifts[-1] + gap // 2)
                self._shifts.append(self._shifts[-1] + gap)

    def apply(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        index = done = 0
        for block in blocks:
            while index < len(self._places) and (cut := self._places[index] - done) < block.shape[-1]:
                silence = np.zeros((*block.shape[:-1], self._gaps[index]), block.dtype)
                yield np.concatenate([block[..., :cut], silence], axis=-1)
                block, done, index = block[..., cut:], done + cut, index + 1
            done += block.shape[-1]
            yield block

    def shift(self, sample: int) -> int:
        """How much silence was put before this sample of the spaced stream."""
        return self._shifts[max(bisect_right(self._spaced, sample) - 1, 0)]
