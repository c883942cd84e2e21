"""Pairs the source's copy of each frame with the relays' by their timing, and decodes from both.

A damaged header cannot be trusted, but the relays always send one turnaround after the source did.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from coopsdr.receiver import turbo
from coopsdr.receiver.decoder import Frame, decibels
from coopsdr.receiver.settings import ReceiverSettings


class Timing(NamedTuple):
    """In samples."""

    turnaround: int
    tolerance: int
    """How far the relays' copy may lie from its time."""
    latency: int
    """The most from the start of the relays' copy until it is reported."""


def combine(frames: Sequence[Frame], settings: ReceiverSettings, refit: bool = True) -> Frame:
    """One frame from one or more copies of it, at the place of the first. It has no links of its own."""
    first, snr = frames[0], sum(10 ** (frame.snr_db / 10) for frame in frames)
    best = next((frame for frame in frames if frame.contents.crc_ok), first)
    if len(frames) > 1 and not best.contents.crc_ok:
        copies, reading = turbo.exchange(
            [frame.copy for frame in frames], settings.turbo_passes, settings.refits * refit
        )
        best = Frame.of(copies[0], reading, first.detector, 0)
    return best._replace(
        start=first.start, length=first.length, detector=first.detector, links=(), snr_db=decibels(snr)
    )


class Combiner:
    """Gives one frame for every turn of the source in which either copy was found, in order."""

    def __init__(self, settings: ReceiverSettings, timing: Timing) -> None:
        self._settings, self._timing = settings, timing
        self._waiting: deque[Frame] = deque()
        self._paired: Frame | None = None
        self._last_start: int | None = None

    def take(self, direct: Sequence[Frame], relayed: Sequence[Frame], heard_until: float) -> list[Frame]:
        """``heard_until`` is the end of the samples that have been searched for both."""
        self._waiting += direct
        combined = []
        for frame in relayed:
            # Where several detectors read a frame, the first stands for it.
            if frame.start == self._last_start or frame.detector != relayed[0].detector:
                continue
            self._last_start = frame.start
            combined += self._alone(frame.start)
            if self._waiting and self._belong_together(self._waiting[0], frame):
                self._paired = self._waiting.popleft()
            # A false start may have taken the source's copy already.
            partner = [self._paired] if self._paired and self._belong_together(self._paired, frame) else []
            combined.append(combine([frame, *partner], self._settings))
        return combined + self._alone(heard_until - self._timing.latency)

    def _belong_together(self, direct: Frame, relayed: Frame) -> bool:
        return abs(relayed.start - direct.start - self._timing.turnaround) <= self._timing.tolerance

    def _alone(self, now: float) -> list[Frame]:
        """The source's copies for which the relays' would have started before ``now``."""
        frames = []
        while self._waiting and self._waiting[0].start + self._timing.turnaround + self._timing.tolerance < now:
            frames.append(combine([self._waiting.popleft()], self._settings))
        return frames
