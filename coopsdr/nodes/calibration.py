"""A relay measures the offset between its two streams by hearing markers that it sends itself."""

import statistics

from coopsdr.nodes.outbox import Outbox
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import HeardProbe, Probe, Purpose
from coopsdr.waveform.keystream import random_uniform

_MARKERS = 6


class Calibration:
    def __init__(self, plan: Plan, relay: int, outbox: Outbox) -> None:
        """Places the markers in ``outbox``, at uneven times so that other relays' markers cannot hide them all."""
        self._positions: dict[Probe, int] = {}
        self._offsets: list[float] = []
        position = outbox.written
        for spacing in random_uniform(f"markers/{relay}/{position}", _MARKERS):
            position += round(plan.probe_slot * (1 + plan.settings.relays * spacing))
            marker = Probe(Purpose.MARKER, relay, position % 2**30)
            outbox.place(marker.samples(plan), position)
            self._positions[marker] = position + plan.probe.margin
        self._deadline = position + 2 * plan.block + plan.latency(plan.probe)

    def hear(self, heard: HeardProbe) -> None:
        if heard.probe in self._positions:
            self._offsets.append(heard.arrival - self._positions[heard.probe])

    def is_over(self, samples_read: int) -> bool:
        return len(self._offsets) == _MARKERS or samples_read >= self._deadline

    @property
    def offset(self) -> float | None:
        """Transmit sample n goes out as receive sample n + offset comes in. None if no marker was heard."""
        return statistics.median(self._offsets) if self._offsets else None
