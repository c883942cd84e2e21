"""Each radio's two streams through the medium, and the order in which their blocks are due."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.medium import Medium
from coopsdr.air.randomness import generator_for
from coopsdr.nodes.radios.base import Duties
from coopsdr.nodes.radios.settings import RadioSettings


@dataclass
class _Port:
    duties: Duties
    rx_time: float
    """When the next block to be received begins, by the radio's crystal."""
    tx_time: float
    """When the next sample to be written goes out."""
    written: int = 0
    room: int = 0
    """Blocks that the node can still take. Each block that it writes makes room for one."""
    lost: bool = False


class Delivery(NamedTuple):
    samples: np.typing.NDArray[np.int16] | None
    """None for a node that does not listen."""
    lost: bool


class Streams:
    def __init__(self, medium: Medium, settings: RadioSettings, seed: int) -> None:
        self._medium = medium
        self._block, self._rate = settings.buffer_samples, settings.sample_rate
        self._offsets = {node: generator_for(seed, f"offset/{node}") for node in medium.stations}
        self._ports: dict[str, _Port] = {}
        self.now = 0.0
        """The true time up to which some radio has received."""

    def __contains__(self, node: str) -> bool:
        return node in self._ports

    def open(self, node: str, duties: Duties) -> None:
        station = self._medium.stations[node]
        rx_delay, offset = self._offsets[node].uniform(0.05, 0.95, 2) * self._block / self._rate
        rx_time = station.crystal.shown(self.now) + rx_delay
        self._ports[node] = _Port(duties, rx_time, rx_time + offset)
        station.keyed = duties.transmit

    def close(self, node: str) -> None:
        self._ports.pop(node, None)
        self._medium.stations[node].keyed = False

    def write(self, node: str, samples: Samples | None) -> None:
        """Queue one block, or one of silence. After an underflow the stream goes on from the present."""
        port, present = self._ports[node], self._medium.stations[node].crystal.shown(self.now)
        if port.tx_time < present:
            port.tx_time = present + self._offsets[node].uniform(16, 32) / self._rate
            port.lost |= port.duties.transmit
        if samples is not None:
            self._medium.transmit(node, port.tx_time, samples)
        port.tx_time += self._block / self._rate
        port.written += self._block
        port.room += 1

    def next_due(self) -> tuple[float, str] | None:
        """The true time at which the earliest unfinished receive block ends, and whose it is."""
        block = self._block / self._rate
        return min(((self._true(node, port.rx_time + block), node) for node, port in self._ports.items()), default=None)

    def can_deliver(self, node: str, seconds: float) -> bool:
        """Whether the block of ``node`` that ends at ``seconds`` can be finished without any radio losing samples."""
        written = min(self._true(name, port.tx_time - 16 / self._rate) for name, port in self._ports.items())
        return self._ports[node].room > 0 and written >= seconds

    def deliver(self, node: str) -> Delivery | None:
        """Finish the next block of ``node``. None if it had no room, so that the block is lost."""
        port = self._ports[node]
        start, port.rx_time = port.rx_time, port.rx_time + self._block / self._rate
        self.now = max(self.now, self._true(node, port.rx_time))
        delivery = None
        if port.room:
            delivery = Delivery(
                self._medium.receive(node, start, self._block) if port.duties.listen else None, port.lost
            )
            port.room -= 1
        port.lost = delivery is None
        self._medium.forget(min(self._true(name, other.rx_time) for name, other in self._ports.items()))
        return delivery

    def rx_time(self, node: str) -> float:
        """When the next block of ``node`` begins, by its crystal."""
        return self._ports[node].rx_time

    def tx_truth(self, node: str) -> tuple[int, float, float]:
        """A position in the transmit stream of ``node``, the true time at which it goes out, and the true rate."""
        port = self._ports[node]
        seconds = self._true(node, port.tx_time)
        return port.written, seconds, self._rate * self._medium.stations[node].crystal.speed(seconds)

    def _true(self, node: str, shown: float) -> float:
        return self._medium.stations[node].crystal.true(shown)
