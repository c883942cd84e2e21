"""Brings the relays into line, at the start and whenever one has lost its place.

Each relay first calibrates itself. The source then sends beacons, every relay answers each, and the destination
times the answers. A relay's timing advance is how late it is against the others. No data flows meanwhile, because a
relay that is out of line could hit any slot.
"""

import math
import statistics
from collections import defaultdict

from coopsdr.nodes.events import Advance, Command, Ranged, SendBeacons
from coopsdr.nodes.names import SOURCE, relay_name
from coopsdr.nodes.plan import Plan

_BEACONS = 12
_ROUNDS = 3
_LEAST_ANSWERS = 4
# A relay that has calibrated itself is moved only by more than this, plus the scatter of the measurements.
_DEAD_BAND_SYMBOLS = 0.04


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
        self._rounds_left = _ROUNDS
        self._first_beacon = 0
        self._dues: dict[int, list[float]] | None = None
        """By each probe of each sender, when the answers to this round's first beacon were due."""
        self._deadline: int | None = None

    def restart(self, relay: int) -> None:
        """``relay`` has slipped or has just joined, and is calibrating."""
        self.remove(relay)
        self._calibrating.add(relay)
        self.ranging, self._rounds_left = True, _ROUNDS
        self.spoil_round()

    def spoil_round(self) -> None:
        """Some clock has jumped, so what was timed so far cannot be compared with what follows."""
        self._dues = None

    def remove(self, relay: int) -> None:
        for group in (self._calibrating, self._in_line, self.out_of_line):
            group.discard(relay)
        self.advances.pop(relay, None)

    def calibrated(self, relay: int, heard_itself: bool) -> None:
        self._calibrating.discard(relay)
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
        if self._deadline is None or now < self._deadline:
            return []
        advances = self._measure(self._dues)
        for relay, samples in advances.items():
            self.advances[relay] += samples
            self.calibrated(relay, True)
            self.out_of_line.discard(relay)
        self._rounds_left -= 1
        self._dues, self.ranging = None, bool(self.out_of_line and self._rounds_left)
        return [(relay_name(relay), Advance(samples=samples)) for relay, samples in advances.items()]

    def _measure(self, dues: dict[int, list[float]]) -> dict[int, float]:
        """How late each relay is. The relays that were in line keep their mean; failing those, the source leads."""
        answered = sorted((self._in_line | self.out_of_line) & dues.keys())
        trusted = [relay for relay in answered if relay in self._in_line]
        leaders = trusted or ([0] if 0 in dues else [] if self._in_line else answered)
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
        return {relay: late - centre for relay, late in lateness.items()}


def _first_ray(times: list[float], symbol: int) -> tuple[float, float]:
    """When a link's first ray arrives, and how far off that may be. While that ray fades, an echo is timed instead."""
    early = sorted(times)[len(times) // 4]
    arrival = statistics.median(time for time in times if abs(time - early) < symbol / 4)
    scatter = statistics.median_high(abs(time - arrival) for time in times)
    return arrival, 2 * scatter if len(times) >= _LEAST_ANSWERS else math.inf
