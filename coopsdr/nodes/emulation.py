"""Fading that a transmitter puts on its own frames, so that a lab on cables can measure diversity."""

import hashlib
import math

import numpy as np
from pydantic import Field

from coopsdr._support.arrays import Samples
from coopsdr._support.settings import Settings
from coopsdr.nodes.fading import Fading, FadingKind, Propagation, Ray
from coopsdr.nodes.names import SOURCE, relay_number
from coopsdr.waveform.resample import REACH, resample

HEADROOM_DB = 9
"""A transmitter that emulates drives its DAC this much lower and sets its gain this much higher. A Rayleigh fade goes
further up in one frame of 2,800, and even that leaves the frame most of its own 12 dB for peaks."""


class EmulateSettings(Propagation):
    fading: FadingKind = "none"
    """The fading that each relay puts on its own frames before the DAC. No receiver is told."""
    rays: tuple[Ray, ...] = Field((Ray(),), min_length=1, max_length=64)
    """The rays that each relay's frames are given. The source's have one."""
    source: bool = False
    """Fade the source's frames too. All relays then hear the same fade, so they lose frames together."""

    def of(self, node: str) -> Propagation | None:
        """What ``node`` emulates, if anything."""
        own = Propagation(**{key: getattr(self, key) for key in Propagation.model_fields})
        if node == SOURCE and self.source:
            own = own.model_copy(update={"rays": (Ray(),)})
        elif not relay_number(node):
            return None
        return own if own.fading != "none" or own.rays != (Ray(),) else None

    def order(self, node: str, seed: int) -> "Order | None":
        if (channel := self.of(node)) is None:
            return None
        return Order(
            channel=channel, key=int.from_bytes(hashlib.sha256(f"emulate/{seed}/{node}".encode()).digest()[:6])
        )


class Order(Settings):
    """All that one transmitter is told. The run's seed would give away the payloads, so it gets a hash of it."""

    channel: Propagation
    key: int = Field(ge=0)


class Emulator:
    def __init__(self, order: Order, sample_rate: float) -> None:
        self._order, self._rate = order, sample_rate
        self._fading = Fading(order.channel, np.random.default_rng(order.key))
        self._newest = -1
        self._repeats = 0

    def fade(self, samples: Samples, position: float, sequence: int | None) -> Samples:
        """``samples`` after the channel, when sent at ``position`` of the transmit stream. The mean power is kept."""
        delays = self._fading.delays_samples
        count = len(samples) + (math.ceil(delays.max()) + REACH if delays.any() else 0)
        if self._fading.moving:
            gains = self._fading.envelopes((position / self._rate, (position + count) / self._rate), count)
        else:
            gains = self._fading.draw(self._generator(sequence))
        faded = np.zeros(count, np.complex64)
        for delay, gain in zip(delays, gains, strict=True):
            faded += gain * resample(samples, -delay, 1, count)
        return faded

    def _generator(self, sequence: int | None) -> np.random.Generator:
        """A frame's fade follows from its number, whatever was lost before it. One sent again gets a new one."""
        if sequence is not None and sequence > self._newest:
            self._newest = sequence
            return np.random.default_rng([self._order.key, 1, sequence])
        self._repeats += 1
        return np.random.default_rng([self._order.key, 2, self._repeats])
