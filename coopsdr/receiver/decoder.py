"""From one observation to one frame: detect, check, refit the links to the decisions, detect again."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from coopsdr._support.arrays import Bits, Complexes
from coopsdr.receiver.base import FrontEnd, Link, Observation
from coopsdr.receiver.registry import load_detector, load_front_end
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.packet import Contents


class Frame(NamedTuple):
    """One detector's reading of one frame."""

    start: int
    length: int
    detector: str
    bits: Bits
    contents: Contents
    links: tuple[Link, ...]
    noise_power: float
    snr_db: float
    """Es/N0 per data symbol, all links together."""
    evm_db: float
    """How far the detector's ``symbols`` lie from its own decisions."""
    symbols: Complexes
    seconds: float
    """The time that this detector and its refits took, if the decoder was given a clock."""


def decibels(ratio: float) -> float:
    """Ten times the logarithm, held within ±300 so that it is always a finite number."""
    return 10 * math.log10(min(max(ratio, 1e-30), 1e30))


class Decoder:
    """A waveform's front end with one or more of its detectors."""

    def __init__(
        self,
        waveform: Waveform,
        settings: ReceiverSettings,
        detectors: Sequence[str] = (),
        clock: Callable[[], float] | None = None,
    ) -> None:
        self.waveform = waveform
        self.front_end: FrontEnd[Any] = load_front_end(waveform, settings)
        names = detectors or [settings.detector or waveform.default_detector]
        self._detectors = {name: load_detector(waveform, name) for name in names}
        self._refits = settings.refits
        self._clock = clock

    def decode(self, observation: Observation, offset: int = 0, refit: bool = True) -> list[Frame]:
        """One frame per detector, each from the same first estimates. ``offset`` is added to their ``start``."""
        return [self._decode(name, observation, offset, self._refits if refit else 0) for name in self._detectors]

    def _decode(self, name: str, observation: Observation, offset: int, refits: int) -> Frame:
        began = self._clock() if self._clock else 0.0
        detect = self._detectors[name]
        ready = self.front_end.by_product(observation, name)
        # A detector that is being timed runs in any case, or its time would look like nothing.
        if ready is not None and self._clock:
            detect(observation)
        symbols = detect(observation) if ready is None else ready
        bits, contents, error_power = self.front_end.read(observation, symbols)
        for attempt in range(max(refits, ready is not None)):
            if contents.crc_ok:
                break
            better = self.front_end.refit(observation, symbols, attempt) if refits else None
            if better is not None or (symbols is ready and contents.crc_ok is False):
                observation = better or observation
                symbols = detect(observation)
                bits, contents, error_power = self.front_end.read(observation, symbols)
            if better is None:
                break
        energy = sum(link.power for link in observation.links) * self.waveform.symbol_energy
        return Frame(
            start=observation.start + offset,
            length=observation.length,
            detector=name,
            bits=bits,
            contents=contents,
            links=observation.links,
            noise_power=observation.noise_power,
            snr_db=decibels(energy / observation.noise_power),
            evm_db=decibels(error_power),
            symbols=symbols,
            seconds=self._clock() - began if self._clock else 0.0,
        )
