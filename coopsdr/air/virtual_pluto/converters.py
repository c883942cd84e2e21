"""A virtual Pluto's two buffer queues, between its client and the medium. Arguments and results are in true time."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.medium import Medium
from coopsdr.air.randomness import generator_for
from coopsdr.air.station import Tuning

_MOST_AT_ONCE = 32768
_MOST_LATENCY_SECONDS = 0.002


class Converter(ABC):
    def __init__(self, medium: Medium, node: str, tuning: Tuning, latencies: np.random.Generator) -> None:
        self._medium, self._node, self.tuning = medium, node, tuning
        self._crystal = medium.stations[node].crystal
        self._latencies = latencies
        self._time = 0.0
        """When the next sample passes, by the radio's crystal."""
        self._flagged = False
        self.clients: set[object] = set()
        """Those who have the buffer open. As iiod does, it lets several share one, and they then take turns."""
        self.running = False
        self.buffers = 4
        self.block_samples = _MOST_AT_ONCE
        self.position = 0
        """Samples that have passed since the buffer was opened."""

    @property
    def seconds(self) -> float:
        return self._crystal.true(self._time)

    @property
    def true_rate(self) -> float:
        return self.tuning.sample_rate * self._crystal.speed(self.seconds)

    @property
    def has_lost(self) -> bool:
        """The hardware's flag, which comes straight back while an open stream stands still."""
        return self._flagged or (bool(self.clients) and not self.running)

    def clear_flag(self) -> None:
        self._flagged = False

    def open(self, client: object, block_samples: int) -> None:
        if not self.clients:
            self.close()
            self.block_samples, self.position = block_samples, 0
        self.clients.add(client)

    def leave(self, client: object) -> None:
        if self.clients == {client}:
            self.close()
        self.clients.discard(client)

    def close(self) -> None:
        self._flagged, self.clients, self.running = self.has_lost, set(), False

    def start(self, earliest: float) -> None:
        """After a latency that differs every time."""
        latency = self._latencies.random() * min(
            self.block_samples / self.tuning.sample_rate / 2, _MOST_LATENCY_SECONDS
        )
        self._time = max(self._time, self._crystal.shown(earliest) + latency)
        self._flagged, self.running = self.has_lost, True

    @property
    @abstractmethod
    def is_ready(self) -> bool:
        """Whether the client has kept up, so that the stream can go on."""

    def _pass(self, count: int) -> None:
        self._time += count / self.tuning.sample_rate
        self.position += count


class Receiver(Converter):
    def __init__(self, medium: Medium, node: str, seed: int) -> None:
        super().__init__(medium, node, medium.stations[node].rx, generator_for(seed, f"rx-latency/{node}"))
        self.blocks: deque[np.typing.NDArray[np.int16]] = deque()
        self.asked = False
        """Whether the client is waiting for a block."""
        self.deaf = False
        """Gives zeros, which cost nothing, to a client that reads only to keep time."""
        self._parts: list[np.typing.NDArray[np.int16]] = []

    @property
    def is_ready(self) -> bool:
        """iiod holds on to the buffer that it gave out last."""
        return len(self.blocks) < max(self.buffers - 1, 1)

    @property
    def due(self) -> float:
        """When the next part of a block is complete, or, with no buffer to put it in, when it would begin."""
        return self._crystal.true(self._time + self.is_ready * self._next_count() / self.tuning.sample_rate)

    @property
    def has_lost(self) -> bool:
        return super().has_lost and (self._flagged or self.position > 0)

    def close(self) -> None:
        super().close()
        self.blocks.clear()
        self._parts, self.asked = [], False

    def step(self) -> bool:
        """Receive the next part. Returns whether it ends a block."""
        count = self._next_count()
        self._parts.append(
            np.zeros(2 * count, np.int16) if self.deaf else self._medium.receive(self._node, self._time, count)
        )
        self._pass(count)
        if self.position % self.block_samples:
            return False
        self.blocks.append(np.concatenate(self._parts))
        self._parts, self.asked = [], False
        return True

    def _next_count(self) -> int:
        return min(self.block_samples - self.position % self.block_samples, _MOST_AT_ONCE)


class Transmitter(Converter):
    def __init__(self, medium: Medium, node: str, seed: int) -> None:
        super().__init__(medium, node, medium.stations[node].tx, generator_for(seed, f"tx-latency/{node}"))
        self.blocks: deque[Samples] = deque()
        self.cyclic = False
        self.cycle: Samples | None = None
        self.tones: Callable[[int, int], Samples] | None = None
        """Gives samples by their position and count. They go out while no buffer is open."""

    @property
    def is_endless(self) -> bool:
        return (self.cycle if self.clients else self.tones) is not None

    @property
    def is_ready(self) -> bool:
        return bool(self.blocks) or self.is_endless

    @property
    def has_room(self) -> bool:
        """One buffer holds the block that is going out, which has left ``blocks``."""
        return len(self.blocks) < max(self.buffers - 1, 1)

    def close(self) -> None:
        super().close()
        self.blocks.clear()
        self.cyclic, self.cycle = False, None

    def send_queued(self) -> None:
        block = self.blocks.popleft()
        if len(block) > _MOST_AT_ONCE:
            self.blocks.appendleft(block[_MOST_AT_ONCE:])
        self._send(block[:_MOST_AT_ONCE])

    def send_endless(self, now: float, until: float) -> None:
        """Only what will be heard, and no further ahead than that, so that a new setting is heard at once."""
        rate = self.tuning.sample_rate
        self._pass(max(math.floor((self._crystal.shown(now) - self._time) * rate), 0))
        count = min(max(math.ceil((self._crystal.shown(until) - self._time) * rate), 1), _MOST_AT_ONCE)
        if self.cycle is not None:
            self._send(self.cycle[(self.position + np.arange(count)) % len(self.cycle)])
        elif self.tones is not None:
            self._send(self.tones(self.position, count))

    def _send(self, samples: Samples) -> None:
        if self._medium.stations[self._node].keyed:
            self._medium.transmit(self._node, self._time, samples)
        self._pass(len(samples))
