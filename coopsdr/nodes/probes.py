"""The short frames with which nodes measure time."""

from enum import IntEnum
from typing import NamedTuple

from coopsdr._support.arrays import Samples
from coopsdr.nodes.plan import Plan
from coopsdr.receiver.decoder import Frame
from coopsdr.receiver.stream import Stream
from coopsdr.receiver.tones.canceller import ToneCanceller


class Purpose(IntEnum):
    MARKER = 0
    """A relay listens for its own, to learn the offset between its streams."""
    BEACON = 1
    """The source asks every relay for an answer."""
    ANSWER = 2
    """Sent on the source's carrier, a fixed time after the beacon of the same ``number``."""


class Probe(NamedTuple):
    purpose: int
    sender: int
    """A relay's number, or 0 for the source."""
    number: int

    def samples(self, plan: Plan) -> Samples:
        return plan.probe.modulate(plan.probe.packet.pack(self.number, bytes([self.purpose, self.sender])), 1)


class HeardProbe(NamedTuple):
    probe: Probe
    arrival: float
    cfo: float
    frame: Frame


class ProbeListener:
    """Searches for probes only while that is wanted, because it costs as much as searching for frames."""

    def __init__(self, plan: Plan) -> None:
        self._decoder = plan.decoder(plan.probe)
        self._stream: Stream | None = None
        self._tones = ToneCanceller(self._decoder.settings, self._decoder.waveform)

    def push(self, samples: Samples, first_sample: int, wanted: bool) -> list[HeardProbe]:
        if not wanted:
            self._stream = None
            return []
        if self._stream is None:
            self._stream = Stream(self._decoder, first_sample, cleaned=True)
            self._tones = ToneCanceller(self._decoder.settings, self._decoder.waveform)
        heard = []
        for frame in self._stream.push(self._tones.clean(samples)):
            contents, link = frame.contents, frame.links[0]
            if contents.crc_ok and contents.sequence is not None and len(contents.payload) == 2:
                probe = Probe(contents.payload[0], contents.payload[1], contents.sequence)
                heard.append(HeardProbe(probe, frame.start + link.delay, link.cfo, frame))
        return heard
