"""The contract between a relay and its protocol."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Choose, Withheld
from coopsdr.nodes.plan import Plan
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.waveform.base import Waveform


class Forwarding(NamedTuple):
    """One frame that a relay is to send. Times and frequencies are by its own crystal."""

    samples: Samples
    """At unit power, from the relayed waveform's margin before the start on."""
    arrival: float
    """The place in the receive stream from which the turnaround counts."""
    delay: float
    """Samples on top of the turnaround."""
    cfo: float
    """In cycles per sample."""
    step: float = 1.0
    """How many of the ``samples`` go into each that is sent."""
    power: float = 1.0
    """Against a relay's usual power."""
    sequence: int | None = None
    gain: float | None = None
    """By which the received samples were multiplied, if they are what is sent."""


class Protocol(ABC):
    def __init__(self, plan: Plan, relay: int) -> None:
        self.plan, self.relay = plan, relay
        self.settings = plan.settings.relay
        self.offset = self.settings.offset(relay) / plan.relayed.samples_per_symbol

    def decoder(self) -> Decoder:
        """What finds the frames that ``forward`` is given."""
        return self.plan.decoder(self.plan.direct)

    def warm_up(self) -> None:
        """Get every kernel that it needs compiled or loaded."""
        self.plan.warm_up(self.plan.direct)

    def obey(self, choice: Choose) -> None:  # noqa: B027
        """Only `select` follows the coordinator's choices."""

    @abstractmethod
    def forward(self, frame: Frame) -> Forwarding | Withheld: ...


def energy_of(samples: Samples, waveform: Waveform) -> float:
    """Of a frame with its training, in data symbols at the usual power."""
    return float(np.vdot(samples, samples).real) / waveform.symbol_energy
