"""Notices, from what the destination hears, a transmitter whose stream has moved without its radio saying so.

Frames that keep arriving at another time prove it. A relay that is no longer heard, or not in step with the others, may
only have faded, so that is a reason to time it with beacons. Senders are numbered as in probes: 0 is the source.
"""

import math
import statistics
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from coopsdr.nodes.events import Heard
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.results.attempts import Attempt

# A frame is on time within this many symbols, plus four times what two crystals can have drifted apart.
_ON_TIME_SYMBOLS, _DRIFT = 24, 2e-4
IN_STEP_SYMBOLS = 0.5
_STRAYS_FOR_PROOF = 3
# A run of misses is suspect once it is this long, and this unlikely at the rate of misses so far.
_SHORTEST_RUN, _CHANCE = 12, 1e-6
_MOST_HELD = 256
"""Frames of one run that wait to be counted."""


class _Arrival(NamedTuple):
    attempt: Attempt
    position: float
    """Of the frame in the source's stream."""
    lag: float
    """Its place in the destination's stream, less ``position``."""


@dataclass
class _Misses:
    """The frames that one relay has forwarded since the destination last found what it expected of it."""

    run: deque[Attempt] = field(default_factory=deque)
    missed: int = 1
    counted: int = 2
    longest: int = 0

    def end(self, found: Attempt | None) -> None:
        """The run ends with ``found``, or as a whole in a false alarm."""
        length = 0
        while self.run and (found is None or self.run[0].number <= found.number):
            length += self.run.popleft() is not found
        self.missed, self.counted = self.missed + length, self.counted + length + 1
        self.longest = max(self.longest, length)

    def is_suspect(self, overdue_before: int) -> bool:
        # Under slow fading misses come in runs, which the rate alone would not foretell.
        limit = max(_SHORTEST_RUN, math.ceil(math.log(_CHANCE, self.missed / self.counted)), 2 * self.longest)
        return len(self.run) >= limit and self.run[limit - 1].time < overdue_before


class Lookout:
    def __init__(self, plan: Plan, flight: int) -> None:
        """``flight`` is the most samples from the source's report of a frame to the destination's."""
        self._plan, self._flight, self._symbol = plan, flight, plan.direct.samples_per_symbol
        self._sent: dict[int, tuple[Attempt, float]] = {}
        self._usual: dict[str, _Arrival] = {}
        """The last frame of each kind that was on time."""
        self._on_time: dict[int, Attempt] = {}
        self._strays: dict[int, deque[tuple[Attempt, float]]] = defaultdict(lambda: deque(maxlen=_STRAYS_FOR_PROOF))
        """Each sender's latest frames since its last on time, with how late they were."""
        self._misses: dict[tuple[int, str], _Misses] = defaultdict(_Misses)

    def sent(self, attempt: Attempt, position: float) -> None:
        self._sent[attempt.sequence] = attempt, position

    def settled(self, attempt: Attempt) -> None:
        self._sent.pop(attempt.sequence, None)

    def forwarded(self, relay: int, sequence: int | None) -> None:
        if sequence is not None and sequence in self._sent and not (attempt := self._sent[sequence][0]).slipped:
            self._misses[relay, "heard"].run.append(attempt)
            self._misses[relay, "in step"].run.append(attempt)

    def heard(self, frame: Heard, attempt: Attempt) -> None:
        if attempt.slipped or attempt.sequence not in self._sent:
            return
        position, relayed = self._sent[attempt.sequence][1], frame.kind == "frame"
        lags = {
            link.relay * relayed: frame.start_sample
            + link.delay_samples
            - relayed * self._plan.settings.relay.delay_samples(link.relay)
            - position
            for link in frame.links
        }
        for sender, lag in lags.items():
            usual = self._usual.get(frame.kind, _Arrival(attempt, position, lag))
            if abs(lag - usual.lag) > self._tolerance(position - usual.position):
                self._strays[sender] += [(attempt, lag - usual.lag)] if frame.crc_ok else []
                continue
            # A damaged frame may have been taken for another.
            if frame.crc_ok:
                self._usual[frame.kind] = _Arrival(attempt, position, lag)
            self._on_time[sender] = attempt
            self._strays.pop(sender, None)
            others = [each for other, each in lags.items() if other != sender] or [lag]
            if relayed:
                self._misses[sender, "heard"].end(attempt)
            if relayed and abs(lag - statistics.median(others)) <= IN_STEP_SYMBOLS * self._symbol:
                self._misses[sender, "in step"].end(attempt)

    def moved(self) -> set[int]:
        """The senders whose streams are proved to have moved."""
        shifts, since = {}, math.inf
        for sender, strays in self._strays.items():
            lateness = [late for _, late in strays]
            if len(strays) == _STRAYS_FOR_PROOF and self._agree(lateness):
                shifts[sender], since = lateness[0], min(since, strays[0][0].number)
        if not shifts or any(attempt.number >= since for attempt in self._on_time.values()):
            return set(shifts) - {0}
        # Nobody is on time. Relays follow the source, so if all have moved alike, it was the source.
        every = {sender: strays[-1][1] for sender, strays in self._strays.items() if strays}
        if not self._agree(list(every.values())):
            return set(every)
        return {0} if len(every) > 1 else {0, *every}

    def are_early(self) -> bool:
        """Whether the frames that are not on time all come too soon, as after a loss at the destination."""
        return all(late < 0 for strays in self._strays.values() for _, late in strays)

    def suspects(self, now: int) -> set[int]:
        return {relay for (relay, _), misses in self._misses.items() if misses.is_suspect(now - self._flight)}

    def doubtful_from(self, now: int, checking: bool) -> float:
        """The time of the first frame that may yet turn out to have slipped."""
        runs = [misses.run for misses in self._misses.values() if misses.run]
        growing = [run for run in runs if checking or run[-1].time >= now - self._flight - self._plan.block]
        return min((run[max(len(run) - _MOST_HELD, 0)].time for run in growing), default=math.inf)

    def acquit(self) -> None:
        for misses in self._misses.values():
            misses.end(None)

    def forget(self) -> None:
        """Some stream has jumped, so no earlier time holds."""
        for times in (self._usual, self._on_time, self._strays):
            times.clear()
        for misses in self._misses.values():
            misses.run.clear()

    def _agree(self, lateness: list[float]) -> bool:
        return max(lateness) - min(lateness) <= self._tolerance(self._flight)

    def _tolerance(self, elapsed: float) -> float:
        return _ON_TIME_SYMBOLS * self._symbol + _DRIFT * abs(elapsed)
