"""A relay: finds the source's frames, and sends what its protocol makes of them exactly one turnaround later."""

import math
from collections import deque

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.calibration import Calibration
from coopsdr.nodes.events import Advance, Calibrated, Choose, Event, Sent, Withheld
from coopsdr.nodes.messages import Grant
from coopsdr.nodes.plan import Plan
from coopsdr.nodes.probes import HeardProbe, Probe, ProbeListener, Purpose
from coopsdr.nodes.protocols.base import energy_of
from coopsdr.nodes.protocols.registry import load_protocol
from coopsdr.nodes.radios.base import Block
from coopsdr.nodes.role import Role, clipping
from coopsdr.receiver.decoder import Frame
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.tones.canceller import ToneCanceller


class Relay(Role):
    def __init__(self, plan: Plan, number: int) -> None:
        super().__init__(plan)
        self._number = number
        self._protocol = load_protocol(plan, number)
        self._protocol.warm_up()
        decoder = self._protocol.decoder()
        self._tones, self._frames = ToneCanceller(decoder.settings, decoder.waveform), Stream(decoder, cleaned=True)
        self._probes = ProbeListener(plan)
        self._calibration: Calibration | None = None
        self._offset: float | None = None
        """Transmit sample n goes out as receive sample n + this comes in, timing advance included."""
        self._in_line = False
        self._sending: deque[range] = deque()

    def obey(self, grant: Grant) -> None:
        super().obey(grant)
        for command in grant.commands:
            if isinstance(command, Advance) and self._offset is not None:
                self._offset += command.samples
                self._in_line = True
            elif isinstance(command, Choose):
                self._protocol.obey(command)

    def hear(self, block: Block, first_sample: int) -> list[Event]:
        events: list[Event] = []
        if block.lost and not block.timed:
            self.outbox.clear()
            self._sending.clear()
            self._offset, self._calibration, self._in_line = None, None, False
        if self._offset is None and self._calibration is None and block.timed:
            self._offset = 0.0
            events.append(Calibrated(heard_itself=None))
        elif self._offset is None and self._calibration is None:
            self._calibration = Calibration(self.plan, self._number, self.outbox)
        for heard in self._probes.push(block.samples, first_sample, self.ranging or self._offset is None):
            if self._calibration:
                self._calibration.hear(heard)
            elif heard.probe.purpose == Purpose.BEACON:
                self._answer(heard)
        if self._calibration and self._calibration.is_over(first_sample + len(block.samples)):
            measured, self._calibration = self._calibration.offset, None
            self._offset, self._in_line = measured or 0.0, measured is not None
            events.append(Calibrated(heard_itself=measured is not None))
        if self._in_line and not self.ranging and clipping(block.samples):  # Its own frames may clip, and harm nothing.
            events += clipping(self._blank(block.samples, first_sample))
        samples = self._blank(self._tones.clean(block.samples), first_sample)
        return events + [self._forward(frame) for frame in self._frames.push(samples)]

    def _blank(self, samples: Samples, first_sample: int) -> Samples:
        """Half duplex: nothing is heard while a frame goes out."""
        samples = samples.copy()
        for span in self._sending:
            samples[max(span.start - first_sample, 0) : max(span.stop - first_sample, 0)] = 0
        while self._sending and self._sending[0].stop <= first_sample:
            self._sending.popleft()
        return samples

    def _position(self, arrival: float, delay: float, source_cfo: float) -> float:
        """Where in the transmit stream it is ``delay`` of the source's samples after ``arrival``."""
        return arrival + self.plan.local_samples(delay, source_cfo) - (self._offset or 0.0)

    def _answer(self, beacon: HeardProbe) -> None:
        number = beacon.probe.number
        delay = self.plan.answer_delay(self._number, number) - self.plan.probe.margin
        answer = Probe(Purpose.ANSWER, self._number, number).samples(self.plan)
        self.outbox.place(answer, self._position(beacon.arrival, delay, beacon.cfo), beacon.cfo)

    def _forward(self, frame: Frame) -> Event:
        if isinstance(sent := self._protocol.forward(frame), Withheld):
            return sent
        if not self._in_line or self._offset is None:
            return Withheld(reason="not-aligned")
        waveform, samples = self.plan.relayed, sent.samples * np.float32(math.sqrt(sent.power))
        start = self._position(sent.arrival, self.plan.turnaround + sent.delay, frame.links[0].cfo)
        span = self.outbox.place_frame(samples, sent.sequence, start - waveform.margin / sent.step, sent.cfo, sent.step)
        if span is None:
            return Withheld(reason="late")
        self._sending.append(range(span.start + round(self._offset), span.stop + round(self._offset)))
        return Sent(sequence=sent.sequence, position=start, energy=energy_of(samples, waveform))
