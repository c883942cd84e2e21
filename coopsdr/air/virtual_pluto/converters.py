"""A virtual Pluto's two buffer queues, between its client and the medium."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.medium import Medium
from coopsdr.air.randomness import generator_for
from coopsdr.air.station import Tuning
from coopsdr.air.virtual.parts import MOST_AT_ONCE, Converter, Input, Output

_MOST_LATENCY_SECONDS = 0.002


class Buffered(Converter):
    def __init__(self, medium: Medium, node: str, tuning: Tuning, latencies: np.random.Generator) -> None:
        super().__init__(medium, node, tuning)
        self._crystal = self._station.crystal
        self._latencies = latencies
        self._flagged = False
        self.clients: set[object] = set()
        """Those who have the buffer open. As iiod does, it lets several share one, and they then take turns."""
        self.buffers = 4
        self.scales = np.ones(4)
        """The core's `calibscale`, on I and Q of each channel."""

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

    def _pass(self, count: int) -> None:
        self._time += count / self.tuning.sample_rate
        self.position += count


class Receiver(Buffered, Input):
    def __init__(self, medium: Medium, node: str, seed: int) -> None:
        super().__init__(medium, node, medium.stations[node].rx, generator_for(seed, f"rx-latency/{node}"))
        self.blocks: deque[np.typing.NDArray[np.int16]] = deque()
        """Each has a row for each sample, and I and Q of both channels as its columns."""
        self.asked = False
        """Whether the client is waiting for a block."""
        self._parts: list[np.typing.NDArray[np.int16]] = []

    @property
    def is_ready(self) -> bool:
        """iiod holds on to the buffer that it gave out last."""
        return len(self.blocks) < max(self.buffers - 1, 1)

    @property
    def due(self) -> float:
        return self._crystal.true(self._time + self.is_ready * self._next_count() / self.tuning.sample_rate)

    @property
    def has_lost(self) -> bool:
        return super().has_lost and (self._flagged or self.position > 0)

    def close(self) -> None:
        super().close()
        self.blocks.clear()
        self._parts, self.asked = [], False

    def step(self) -> None:
        """Receive the next part of a block."""
        count = self._next_count()
        part = np.zeros((count, 4), np.int16)
        if not self.deaf:
            antennas = self._medium.receive(self._node, self._time, count).reshape(-1, count, 2)
            for channel, heard in enumerate(antennas[:2]):
                part.view(np.int32)[:, channel] = heard.view(np.int32)[:, 0]
        self._parts.append(part if (self.scales == 1).all() else (part * self.scales).astype(np.int16))
        self._pass(count)
        if self.position % self.block_samples == 0:
            self.blocks.append(np.concatenate(self._parts))
            self._parts, self.asked = [], False

    def _next_count(self) -> int:
        return min(self.block_samples - self.position % self.block_samples, MOST_AT_ONCE)


class Transmitter(Buffered, Output):
    def __init__(self, medium: Medium, node: str, seed: int) -> None:
        super().__init__(medium, node, medium.stations[node].tx, generator_for(seed, f"tx-latency/{node}"))
        self.blocks: deque[Samples] = deque()
        self.cyclic = False
        self.cycle: Samples | None = None
        self.tones: Callable[[int, int], Samples] | None = None
        """Gives samples by their position and count. They go out while no buffer is open."""
        self.on_close: Callable[[], None] = lambda: None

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
        if self.clients:
            self.on_close()
        super().close()
        self.blocks.clear()
        self.cyclic, self.cycle = False, None

    def send_queued(self) -> None:
        block = self.blocks.popleft()
        if len(block) > MOST_AT_ONCE:
            self.blocks.appendleft(block[MOST_AT_ONCE:])
        self._send(block[:MOST_AT_ONCE])

    def send_endless(self, now: float, until: float) -> None:
        rate = self.tuning.sample_rate
        self._pass(max(math.floor((self._crystal.shown(now) - self._time) * rate), 0))
        count = min(max(math.ceil((self._crystal.shown(until) - self._time) * rate), 1), MOST_AT_ONCE)
        if self.cycle is not None:
            self._send(self.cycle[(self.position + np.arange(count)) % len(self.cycle)])
        elif self.tones is not None:
            self._send(self.tones(self.position, count))

    def _send(self, samples: Samples) -> None:
        if (self.scales != 1).any():
            samples = (samples.real * self.scales[0] + 1j * samples.imag * self.scales[1]).astype(np.complex64)
        if self._station.keyed:
            self._medium.transmit(self._node, self._time, samples)
        self._pass(len(samples))
