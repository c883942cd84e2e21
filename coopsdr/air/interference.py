"""What else is on the air: steady tones, and bursts of noise such as Wi-Fi's packets. Times are true, in seconds."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.air.randomness import complex_normal, generator_for
from coopsdr.air.settings import AirSettings, Burst
from coopsdr.nodes.plan import Plan

# Bursts are drawn for one such span at a time, so that all radios hear the same ones in whatever order they ask.
_SPAN_SECONDS = 0.125
_MOST_FRAMES_AHEAD = 4096


class Ear(NamedTuple):
    """A radio while it receives one block."""

    node: str
    seconds: tuple[float, float]
    cycles: tuple[float, float]
    """How far its oscillator is ahead of `radio.carrier` at those two times."""
    signal_power: float
    """The mean power of the frames that it is to decode."""
    noise: np.random.Generator
    gain: complex = 1
    """Of the antenna."""


class Interference:
    def __init__(self, settings: AirSettings, plan: Plan, seed: int, purpose: str = "interference") -> None:
        self._tones, self._bursts = settings.tones, settings.bursts
        self._plan, self._seed, self._purpose = plan, seed, purpose
        self._rate = plan.settings.radio.sample_rate
        self._generator = generator_for(seed, purpose)
        self._phases = self._generator.random(len(self._tones))
        self._aimed: deque[tuple[Burst, float, float]] = deque(maxlen=_MOST_FRAMES_AHEAD)
        self._last_frame = -math.inf

    def frame_starts(self, seconds: float) -> None:
        """Aim the bursts that have a `data_share` at this frame of the relays'. Its other copies are passed over."""
        if seconds < self._last_frame + self._plan.relayed.length / self._rate:
            return
        self._last_frame = seconds
        for burst in self._bursts:
            if burst.data_share is not None:
                data, before = self._plan.relayed_data, self._generator.random() * (1 - burst.data_share)
                begin = seconds + (data.start + before * len(data)) / self._rate
                self._aimed.append((burst, begin, begin + burst.data_share * len(data) / self._rate))

    def add_to(self, total: Samples, ear: Ear) -> None:
        (first, last), count = ear.seconds, len(total)
        rate, tuned_hz = count / (last - first), (ear.cycles[1] - ear.cycles[0]) / (last - first)
        for tone, phase in zip(self._tones, self._phases, strict=True):
            if tone.reaches(ear.node) and abs(tone.offset_hz + tone.drift_hz_per_second * first - tuned_hz) < rate / 2:
                t = np.linspace(first, last, count, endpoint=False)
                cycles = phase + t * (tone.offset_hz + tone.drift_hz_per_second * t / 2)
                cycles -= np.linspace(*ear.cycles, count, endpoint=False)
                level = ear.gain * math.sqrt(ear.signal_power * 10 ** (tone.power_db / 10))
                total += level * np.exp(2j * np.pi * cycles)
        for burst, begin, end in self._between(first, last):
            if burst.reaches(ear.node) and abs(burst.offset_hz - tuned_hz) <= burst.bandwidth_hz / 2:
                hit = total[max(round((begin - first) * rate), 0) : max(round((end - first) * rate), 0)]
                power = abs(ear.gain) ** 2 * ear.signal_power * 10 ** (burst.power_db / 10) * rate / self._rate
                hit += complex_normal(ear.noise, len(hit), power)

    def _between(self, first: float, last: float) -> Iterator[tuple[Burst, float, float]]:
        """The bursts that overlap these times, each with its own."""
        yield from (aimed for aimed in self._aimed if aimed[2] > first and aimed[1] < last)
        for number, burst in enumerate(self._bursts):
            length = burst.duration_ms / 1e3
            spans = range(math.floor((first - length) / _SPAN_SECONDS), math.floor(last / _SPAN_SECONDS) + 1)
            for span in spans if burst.data_share is None else ():
                generator = generator_for(self._seed, f"{self._purpose}/{number}/{span}")
                begins = (span + generator.random(generator.poisson(burst.per_second * _SPAN_SECONDS))) * _SPAN_SECONDS
                for begin in begins[(begins > first - length) & (begins < last)].tolist():
                    yield burst, begin, begin + length
