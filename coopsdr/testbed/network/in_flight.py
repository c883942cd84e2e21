"""The attempts that are on their way, and which of them a frame is, by its CRC and its time alone."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

from coopsdr.nodes.events import Heard
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.results.attempts import Attempt

# A header's sequence number wraps, after this many at the soonest.
_SEQUENCES = 2**16


class InFlight:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._attempts: deque[Attempt] = deque()
        self._lags: dict[str, int] = {}
        """By the type of frame: how long after its position the source's copy began, by the last with a good CRC."""
        self.sent = 0

    def __iter__(self) -> Iterator[Attempt]:
        return iter(self._attempts)

    def __len__(self) -> int:
        return len(self._attempts)

    def add(self, sequence: int, now: int, position: float, slipped: bool) -> Attempt:
        self._attempts.append(Attempt(sequence, now, slipped, self.sent, round(position)))
        self.sent += 1
        return self._attempts[-1]

    def spread_out(self) -> None:
        """Set them as far apart as the source did. They were timed by the destination's clock, which stood still."""
        for earlier, later in pairwise(self._attempts):
            later.time = max(later.time, earlier.time + (later.position or 0) - (earlier.position or 0))

    def land(self, before: int) -> list[Attempt]:
        """Those made ``before`` a time have arrived, or never will."""
        landed = []
        while self._attempts and self._attempts[0].time < before:
            landed.append(self._attempts.popleft())
        return landed

    def identify(self, frame: Heard) -> Attempt | None:
        """A damaged header cannot be trusted, so a frame without a good CRC is the one that was due at its time."""
        start = self._source_start(frame)
        if frame.crc_ok:
            named = (each for each in self._attempts if (each.sequence - (frame.sequence or 0)) % _SEQUENCES == 0)
            if attempt := min(named, key=lambda each: each.sequence != frame.sequence, default=None):
                self._lags[frame.kind] = start - (attempt.position or 0)
            return attempt
        if not self._lags:
            return None
        position = start - self._lags.get(frame.kind, next(iter(self._lags.values())))
        on_time = (each for each in self._attempts if abs((each.position or 0) - position) < frame.sample_count / 2)
        return next(on_time, None)

    def guess(self, frame: Heard) -> Attempt | None:
        """Until some CRC has been good, the times of the source's reports give a frame's attempt to within a few."""
        sent_at = self._source_start(frame) - self._plan.lead + self._plan.block
        return None if self._lags else min(self._attempts, key=lambda each: abs(each.time - sent_at), default=None)

    def _source_start(self, frame: Heard) -> int:
        return frame.start_sample - (0 if frame.kind == "direct" else self._plan.turnaround)
