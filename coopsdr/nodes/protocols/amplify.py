"""Amplify and forward.

A relay mixes down and up with one crystal and sends as many samples as it heard, so its own error cancels and the frame
leaves on the source's carrier and clock.
"""

import numpy as np

from coopsdr.nodes.protocols.base import Forwarding, Protocol
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.front_ends.base import Copy, Reading
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.stream import Stream
from coopsdr.waveform.packet import Contents
from coopsdr.waveform.single_carrier import SingleCarrier

_NO_SYMBOLS = np.empty(0, np.complex64)
_UNREAD = Reading(np.empty(0, np.uint8), Contents(b""), 1.0, lambda: np.empty(0))


class _Finder(Decoder):
    """Finds frames and estimates their link from the training. It reads none of their data."""

    def decode(self, observation: Observation, offset: int = 0, refit: bool = True) -> list[Frame]:
        return [Frame.of(Copy(self.front_end, lambda _: _NO_SYMBOLS, observation, _NO_SYMBOLS), _UNREAD, "", offset)]


class Amplify(Protocol):
    def decoder(self) -> Decoder:
        return _Finder(self.plan.direct, super().decoder().settings.model_copy(update={"tracker": "none"}))

    def warm_up(self) -> None:
        direct, stream = self.plan.direct, Stream(self.decoder())
        for frame in stream.push(direct.modulate(direct.packet.pack(0, b""), 1)) + stream.flush():
            self.forward(frame)

    def forward(self, frame: Frame) -> Forwarding:
        """The frame's own samples and no others, with their noise, at unit power.

        The training slot's sequence is exchanged for the relays', through the estimated link. Otherwise the destination
        could not tell this copy from the source's, and a relay that overheard it would send it round again.
        """
        observation, direct, relayed = frame.copy.observation, self.plan.direct, self.plan.relayed
        assert isinstance(observation, SingleCarrierObservation)
        assert isinstance(relayed, SingleCarrier)
        window = observation.window
        samples = (
            window.samples[0]
            - np.complex64(observation.estimate.dc[0])
            + observation.signal(relayed.training - direct.training)
        )
        first = observation.start - window.start - direct.margin
        return Forwarding(
            samples[first : first + direct.length + 2 * direct.margin],
            frame.start,
            self.settings.delay_samples(self.relay) + (self.relay - 1) * direct.samples_per_symbol,
            self.offset,
            gain=1 / window.scales[0],
        )
