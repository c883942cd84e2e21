"""What the bench and the server ask of a virtual radio of any make. Arguments and results are in true time."""

from abc import ABC, abstractmethod
from typing import Protocol

from coopsdr.air.medium import Medium
from coopsdr.air.station import Tuning

MOST_AT_ONCE = 32768
"""Samples in one step of a stream."""


class Converter(ABC):
    """One direction of a radio, between its client and the medium."""

    def __init__(self, medium: Medium, node: str, tuning: Tuning) -> None:
        self._medium, self._node, self.tuning = medium, node, tuning
        self._station = medium.stations[node]
        self._time = 0.0
        """When the next sample passes, by the radio's crystal."""
        self.running = False
        self.block_samples = MOST_AT_ONCE
        self.position = 0
        """How far the stream has come since it was opened, in samples as its client can count them."""

    @property
    def seconds(self) -> float:
        return self._station.crystal.true(self._time)

    @property
    def true_rate(self) -> float:
        return self.tuning.sample_rate * self._station.crystal.speed(self.seconds)

    def step_for(self, sample_rate: float) -> float:
        """Its samples for each one of a node that asked for ``sample_rate``."""
        return 1.0

    def stall(self) -> None:
        """The client has fallen behind, and the air goes on without it."""
        self.running = False

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether the client has kept up, so that the stream can go on."""

    @abstractmethod
    def start(self, earliest: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class Input(Converter):
    deaf = False
    """Gives zeros, which cost nothing, to a client that reads only to keep time."""

    @property
    @abstractmethod
    def due(self) -> float:
        """When the next step is complete, or, with no room for it, when it would begin."""

    @abstractmethod
    def step(self) -> None: ...


class Output(Converter):
    delay_samples = 0.0
    """From when a sample passes to when it leaves the antenna."""

    @property
    @abstractmethod
    def is_endless(self) -> bool:
        """Whether it sends with no help from a client."""

    @abstractmethod
    def send_queued(self) -> None: ...

    @abstractmethod
    def send_endless(self, now: float, until: float) -> None:
        """Only what will be heard, and no further ahead than that, so that a new setting is heard at once."""


class VirtualRadio(Protocol):
    node: str

    @property
    def receiver(self) -> Input: ...

    @property
    def transmitter(self) -> Output: ...

    @property
    def muted(self) -> bool: ...

    @property
    def is_lining_up(self) -> bool:
        """Whether its client is deciding, by the block that it has just read, when to start its transmitter."""

    def uri(self, host: str, port: int) -> str: ...


class HangUp(Exception):
    """The client has left, or what it sends can no longer be followed."""


class Conversation(Protocol):
    """One connection of a client. It knows no socket: bytes come in and bytes go out."""

    incoming: bytearray
    outgoing: bytearray

    @property
    def waiting(self) -> bool:
        """Whether it waits for the air, and not for the client."""

    def resume(self) -> None:
        """Go on until there is an answer to send or something to wait for. Raises HangUp."""

    def close(self) -> None: ...
