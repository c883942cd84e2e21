"""Brings the relays into line, at the start and whenever one has lost its place.

Each relay first calibrates itself. The source then sends beacons, every relay answers each, and the destination
times the answers. A relay's timing advance is how late it is against the others. No data flows meanwhile, because a
relay that is out of line could hit any slot.
"""

import statistics
from collections import defaultdict

from coopsdr.nodes.events import Advance, Command, Ranged, SendBeacons
from coopsdr.nodes.names import SOURCE, relay_name
from coopsdr.nodes.plan import Plan

_BEACONS = 12
_ROUNDS = 3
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
        self._dues: dict[int, dict[int, float]] | None = None
        self._deadline: int | None = None

    def restart(self, relay: int) -> None:
        """``relay`` has slipped or has just joined, and is calibrating."""
        self.remove(relay)
        self._calibrating.add(relay)
        self.ranging, self._rounds_left, self._dues = True, _ROUNDS, None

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
            self._dues[event.sender][event.beacon] = event.due

    def step(self, now: int, air_is_clear: bool) -> list[tuple[str, Command]]:
        """Commands, each with the node that it is for."""
        if not self.ranging or self._calibrating or not air_is_clear:
            return []
        if self._dues is None:
            self._first_beacon += _BEACONS
            self._dues, self._deadline = defaultdict(dict), None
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

    def _measure(self, dues: dict[int, dict[int, float]]) -> dict[int, float]:
        """How late each relay is. The relays that were in line keep their mean; failing those, the source leads."""
        answered = sorted((self._in_line | self.out_of_line) & dues.keys())
        if not answered:
            return {}
        trusted = [relay for relay in answered if relay in self._in_line]
        leaders = trusted or ([0] if 0 in dues else [] if self._in_line else answered)
        if not leaders:
            return {}
        reference = dues[max(leaders, key=lambda sender: len(dues[sender]))]
        lateness = {}
        for relay in answered:
            gaps = [due - reference[beacon] for beacon, due in dues[relay].items() if beacon in reference]
            if gaps:
                late = statistics.median(gaps)
                doubt = 2 * statistics.median(abs(gap - late) for gap in gaps)
                doubt += _DEAD_BAND_SYMBOLS * self._plan.probe.samples_per_symbol
                lateness[relay] = 0.0 if relay in trusted and (abs(late) < doubt or len(gaps) < 3) else late
        centre = statistics.fmean([lateness[relay] for relay in trusted if relay in lateness] or [0.0])
        return {relay: late - centre for relay, late in lateness.items()}
