"""From one observation to one frame: detect, check, refit the links, detect again."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples, kernel
from coopsdr.receiver import turbo
from coopsdr.receiver.front_ends.base import Copy, FrontEnd, Reading
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.model.summary import Link, Rays
from coopsdr.receiver.own_estimator import estimate_again
from coopsdr.receiver.registry import load_detector, load_estimator, load_front_end
from coopsdr.receiver.search.marks import Mark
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
    copy: Copy
    """The estimates that it ended with."""
    certainties: Callable[[], Floats]

    @classmethod
    def of(cls, copy: Copy, reading: Reading, detector: str, offset: int, seconds: float = 0.0) -> "Frame":
        observation = copy.observation
        return cls(
            observation.start + offset,
            observation.length,
            detector,
            reading.bits,
            reading.contents,
            observation.links,
            observation.noise_power,
            decibels(observation.snr),
            decibels(reading.error_power),
            copy.symbols,
            seconds,
            copy,
            reading.certainties,
        )

    @property
    def antenna_snr_db(self) -> tuple[float, ...]:
        """Each antenna's own. They add up to ``snr_db``."""
        return tuple(map(decibels, self.copy.observation.antenna_snrs))

    def llrs(self) -> Floats:
        """ln P(0)/P(1) for each of the ``bits``."""
        return _with_signs(self.certainties(), self.bits)

    def rays(self) -> list[Rays]:
        """Those of each of the ``links``."""
        return self.copy.front_end.rays(self.copy.observation)


@kernel
def _with_signs(sizes: Floats, bits: Bits) -> Floats:
    llrs = np.empty(len(bits), np.float32)
    for n in range(len(bits)):
        size = max(abs(sizes[n]), 1e-30)
        llrs[n] = -size if bits[n] else size
    return llrs


def decibels(ratio: float) -> float:
    """Ten times the logarithm, held within ±300 so that it is always a finite number."""
    return -300.0 if ratio < 1e-30 else 300.0 if ratio > 1e30 else 10 * math.log10(ratio)


class Decoder:
    """A waveform's front end with one or more of its detectors."""

    def __init__(
        self,
        waveform: Waveform,
        settings: ReceiverSettings,
        detectors: Sequence[str] = (),
        clock: Callable[[], float] | None = None,
        *,
        sample_rate: float = 1.0,
        is_compared: bool = False,
    ) -> None:
        """Only a user's estimator is told the ``sample_rate``. Detectors that are compared by the ``clock``, as several
        always are, each do their own work in full."""
        waveform.check_known()
        self.waveform, self.settings = waveform, settings
        self.front_end: FrontEnd[Any] = load_front_end(waveform, settings)
        self._estimator, self._sample_rate = load_estimator(waveform, settings.estimator), sample_rate
        names = detectors or [settings.detector or waveform.default_detector]
        self._detectors = {name: load_detector(waveform, name) for name in names}
        self._clock, self._is_compared = clock, clock is not None and (is_compared or len(names) > 1)

    def estimate(self, samples: Samples, mark: Mark) -> Observation | None:
        observation: Observation | None = self.front_end.estimate(samples, mark)
        if observation is None or self._estimator is None:
            return observation
        return estimate_again(self._estimator, self.front_end.serving(observation), observation, self._sample_rate)

    def decode_given(self, samples: Samples, links: Links, refit: bool = False) -> list[Frame]:
        """The one frame that ``links`` describe, at a rate of 1. Raises ValueError if they do not fit its window."""
        observation = self.front_end.given(np.atleast_2d(samples), links)
        return self.decode(observation, refit=refit) if observation else []

    def decode(self, observation: Observation, offset: int = 0, refit: bool = True) -> list[Frame]:
        """One frame per detector, each from the same first estimates. ``offset`` is added to their ``start``."""
        refits = self.settings.refits if refit else 0
        return [self._decode(name, observation, offset, refits) for name in self._detectors]

    def _decode(self, name: str, observation: Observation, offset: int, refits: int) -> Frame:
        if self._is_compared:
            # The estimates are shared, so the first detector must not pay for them.
            _ = observation.fitted
        began = self._clock() if self._clock else 0.0
        detect = self._detectors[name]
        copy = Copy(self.front_end.serving(observation), detect, observation, detect(observation))
        if self._is_compared and copy.is_tracked:
            # It has only handed on the tracker's result, and would seem to take no time.
            detect(observation.given(None))
        if self.waveform.fec:
            (copy,), reading = turbo.exchange([copy], self.settings.turbo_passes, refits)
        else:
            copy, reading = self._refit_to_decisions(copy, refits)
        return Frame.of(copy, reading, name, offset, self._clock() - began if self._clock else 0.0)

    def _refit_to_decisions(self, copy: Copy, refits: int) -> tuple[Copy, Reading]:
        first, reading = copy.observation, self._read(copy)
        for attempt in range(refits):
            if reading.contents.crc_ok or not (better := copy.front_end.refit(copy.observation, copy.symbols, attempt)):
                break
            reading = self._read(copy := copy.detected(better))
        if reading.contents.crc_ok is False and copy.is_tracked:
            reading = self._read(copy := copy.detected(copy.observation.given(None)))
        if reading.contents.crc_ok:
            return copy, reading
        tempered = partial(copy.front_end.temper, first, copy.observation)
        return copy, reading._replace(certainties=lambda: tempered(reading.certainties()))

    def _read(self, copy: Copy) -> Reading:
        reading = copy.front_end.read(copy)
        for turn in copy.front_end.turns(copy.observation) if reading.contents.crc_ok is False else ():
            if (turned := copy.front_end.read(copy.turned(turn))).contents.crc_ok:
                return turned
        return reading
