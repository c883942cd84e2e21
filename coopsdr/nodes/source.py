"""The source: sends what it is given, one frame per period."""

from collections import deque

from coopsdr.nodes.events import BeaconsSent, Event, Send, SendBeacons, Sent
from coopsdr.nodes.messages import Grant
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import Probe, Purpose
from coopsdr.nodes.protocols.base import energy_of
from coopsdr.nodes.radios.base import Block, Duties
from coopsdr.nodes.role import Role


class Source(Role):
    duties = Duties(listen=False)

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self._frames: deque[Send] = deque()
        self._beacons: deque[int] = deque()
        self._next_slot = 0

    def obey(self, grant: Grant) -> None:
        super().obey(grant)
        for command in grant.commands:
            if isinstance(command, Send):
                self._frames.append(command)
            elif isinstance(command, SendBeacons):
                self._beacons = deque(range(command.first, command.first + command.count))

    def hear(self, block: Block, first_sample: int) -> list[Event]:
        events: list[Event] = []
        waveform = self.plan.direct
        while self._beacons and (slot := self._claim(self.plan.beacon_period)) is not None:
            self.outbox.place(Probe(Purpose.BEACON, 0, self._beacons.popleft()).samples(self.plan), slot)
            if not self._beacons:
                events.append(BeaconsSent())
        while self._frames and not self.ranging and (slot := self._claim(self.plan.period)) is not None:
            frame = self._frames.popleft()
            samples = waveform.modulate(waveform.packet.pack(frame.sequence, frame.payload), 1)
            self.outbox.place_frame(samples, frame.sequence, slot)
            events.append(
                Sent(sequence=frame.sequence, position=slot + waveform.margin, energy=energy_of(samples, waveform))
            )
        return events

    def _claim(self, period: int) -> int | None:
        """The next free multiple of ``period``, if it falls in the block that is written next."""
        slot = -(-max(self._next_slot, self.outbox.written) // period) * period
        if slot >= self.outbox.written + self.plan.block:
            return None
        self._next_slot = slot + period
        return slot
