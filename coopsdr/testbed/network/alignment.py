"""Brings the relays into line, at the start and whenever one has lost its place.

Each relay without timestamps first calibrates itself. The source then sends beacons, every relay answers each, and
the destination times the answers. A relay's timing advance is how late it is against the others. No data flows
meanwhile, because a relay that is out of line could hit any slot. The same round checks relays that may have moved.
"""

import math
import statistics
from collections import defaultdict

from coopsdr.nodes.events import Advance, Command, Ranged, SendBeacons
from coopsdr.nodes.names import SOURCE, relay_name
from coopsdr.nodes.plan import Plan
from coopsdr.testbed.network.lookout import IN_STEP_SYMBOLS

_BEACONS = 12
_ROUNDS = 3
_LEAST_ANSWERS = 4
# A relay that has calibrated itself is moved only by more than this, plus the scatter of the measurements.
_DEAD_BAND_SYMBOLS = 0.04
# No echo is this late, so a relay that is has moved even if nothing made it suspect.
_BEYOND_ECHOES_SYMBOLS = 32
# An advance is counted by the destination's crystal and applied by the relay's, so one this long is checked again.
_ROUGH_SYMBOLS = 500


class Alignment:
    def __init__(self, plan: Plan, flight: int) -> None:
        """``flight`` is the most samples from the source's report of a burst to the destination's of the relays'."""
        self._plan = plan
        self._flight = flight + plan.settings.relays * plan.probe_slot
        self._calibrating = set(range(1, plan.settings.relays + 1))
        self._in_line: set[int] = set()
        self.out_of_line: set[int] = set()
        self.advances: dict[int, float] = defaultdict(float)
        """Each relay's timing advance in samples, since it last calibrated."""
        self.ranging = True
        self.suspects: set[int] = set()
        """The relays for whose sake alone this round is held."""
        self.moved: set[int] = set()
        """The relays that the last round found away from where an earlier one had left them."""
        self._rough: set[int] = set()
        self._timed: set[int] = set()
        self._behind_source: float | None = None
        """How long after the source's own beacons the relays' answers were left to arrive."""
        self._rounds_left = _ROUNDS
        self._first_beacon = 0
        self._dues: dict[int, list[float]] | None = None
        """By each probe of each sender, when the answers to this round's first beacon were due."""
        self._deadline: int | None = None

    def restart(self, relay: int) -> None:
        """``relay`` has slipped or has just joined, and is calibrating."""
        self.remove(relay)
        self._calibrating.add(relay)
        self.ranging, self._rounds_left, self.suspects = True, _ROUNDS, set()
        self.spoil_round()

    def check(self, suspects: set[int]) -> None:
        self.ranging, self._rounds_left, self.suspects = True, 1, suspects

    def spoil_round(self) -> None:
        """Some clock has jumped, so what was timed so far cannot be compared with what follows."""
        self._dues = None

    def remove(self, relay: int) -> None:
        for group in (self._calibrating, self._in_line, self.out_of_line, self.moved, self._rough, self._timed):
            group.discard(relay)
        self.advances.pop(relay, None)

    def calibrated(self, relay: int, heard_itself: bool | None) -> None:
        """None from a relay with timestamps, which is late by what its radio's filters add."""
        self._calibrating.discard(relay)
        if heard_itself is None:
            self._timed.add(relay)
        (self._in_line if heard_itself else self.out_of_line).add(relay)

    def beacons_sent(self, now: int) -> None:
        self._deadline = now + self._flight

    def ranged(self, event: Ranged) -> None:
        if self._dues is not None and event.beacon >= self._first_beacon:
            self._dues[event.sender].append(event.due - (event.beacon - self._first_beacon) * event.period)

    def step(self, now: int, air_is_clear: bool) -> list[tuple[str, Command]]:
        """Commands, each with the node that it is for."""
        if not self.ranging or self._calibrating or not air_is_clear:
            return []
        if self._dues is None:
            self._first_beacon += _BEACONS
            self._dues, self._deadline = defaultdict(list), None
            return [(SOURCE, SendBeacons(first=self._first_beacon, count=_BEACONS))]
        senders = (self._in_line | self.out_of_line) or {0}
        all_in = all(len(self._dues.get(sender, ())) == _BEACONS for sender in senders)
        if self._deadline is None or (now < self._deadline and not all_in):
            return []
        self.moved = self._find_moved(self._dues)
        if self.moved:
            return []
        advances, self.suspects = self._measure(self._dues), set()
        for relay, samples in advances.items():
            self.advances[relay] += samples
            self.calibrated(relay, True)
            self.out_of_line.discard(relay)
        self._rounds_left -= 1
        longest = _ROUGH_SYMBOLS * self._plan.probe.samples_per_symbol
        self._rough = {relay for relay, samples in advances.items() if abs(samples) > longest and self._rounds_left}
        self._dues, self.ranging = None, bool((self.out_of_line or self._rough) and self._rounds_left)
        return [(relay_name(relay), Advance(samples=samples)) for relay, samples in advances.items()]

    def _find_moved(self, dues: dict[int, list[float]]) -> set[int]:
        """Against the source if it is heard, or else the earliest relay: a stream that stalls only falls behind."""
        symbol = self._plan.probe.samples_per_symbol
        timed = {each: _first_ray(dues[each], symbol) for each in dues if len(dues[each]) >= _LEAST_ANSWERS}
        source = timed.pop(0, None)
        timed = {relay: times for relay, times in timed.items() if relay in self.advances}
        if source and self._behind_source is not None:
            due, due_doubt = source[0] + self._behind_source, source[1]
        else:
            due, due_doubt = min(timed.values(), default=(0, 0))
        moved = set()
        for relay, (arrival, doubt) in timed.items():
            allowed = IN_STEP_SYMBOLS if relay in self.suspects else _BEYOND_ECHOES_SYMBOLS
            if abs(arrival - due) > doubt + due_doubt + allowed * symbol:
                moved.add(relay)
        return moved

    def _measure(self, dues: dict[int, list[float]]) -> dict[int, float]:
        """How late each relay is. The relays that were in line keep their mean; failing those, the source leads."""
        answered = sorted((self._in_line | self.out_of_line) & dues.keys())
        exact = self._in_line - self._rough
        trusted = [relay for relay in answered if relay in exact]
        timed = [relay for relay in answered if relay in self._timed]
        leaders = trusted or ([0] if 0 in dues else [] if exact else timed or answered)
        if not leaders:
            return {}
        symbol = self._plan.probe.samples_per_symbol
        reference, reference_doubt = _first_ray(max((dues[sender] for sender in leaders), key=len), symbol)
        lateness = {}
        for relay in answered:
            arrival, doubt = _first_ray(dues[relay], symbol)
            unclear = abs(arrival - reference) < doubt + reference_doubt + _DEAD_BAND_SYMBOLS * symbol
            lateness[relay] = 0.0 if relay in trusted and unclear else arrival - reference
        centre = statistics.fmean([lateness[relay] for relay in trusted] or [0.0])
        if len(dues.get(0, ())) >= _LEAST_ANSWERS:
            self._behind_source = reference + centre - _first_ray(dues[0], symbol)[0]
        return {relay: late - centre for relay, late in lateness.items()}


def _first_ray(times: list[float], symbol: int) -> tuple[float, float]:
    """When a link's first ray arrives, and how far off that may be. While that ray fades, an echo is timed instead."""
    early = sorted(times)[len(times) // 4]
    arrival = statistics.median(time for time in times if abs(time - early) < symbol / 4)
    scatter = statistics.median_high(abs(time - arrival) for time in times)
    return arrival, 2 * scatter if len(times) >= _LEAST_ANSWERS else math.inf
