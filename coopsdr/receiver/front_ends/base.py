"""What all front ends share: a frame's window, the fit of its links, and the observation that detectors get.

A front end adds what depends on the frame's layout: how it is found, and which of its samples are known.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats, Samples
from coopsdr.receiver.estimation.fit import Effort, fit_links
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.kernels.signals import Grid
from coopsdr.receiver.kernels.windows import normalise
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Observation, Window
from coopsdr.receiver.model.summary import Rays, rays_of, summarise
from coopsdr.receiver.search.beams import short_time_marks
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.soft import Soft, with_variances
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.packet import Contents

# A carrier and a clock hold well enough for one search over this many segments. Longer frames are fitted in parts that
# grow by the factor, and each searches so many cycles over the last part for the CFOs.
_FIRST_PART_SEGMENTS, _GROWTH, _PART_CYCLES = 96, 3, 0.4

# With this many symbol errors to expect, one frame in twenty is right whatever the estimates.
_HOPELESS_ERRORS = 3
# A further refit must raise the SNR by this factor.
_PROGRESS = 1.01

_Observation = TypeVar("_Observation", bound=Observation)


class Reading(NamedTuple):
    """A frame's bits, and what they say."""

    bits: Bits
    contents: Contents
    error_power: float
    """The mean squared distance from a detector's symbols to the points that were decided."""
    certainties: Callable[[], Floats]
    """The sizes of the ``bits``' LLRs, with any sign. They are worked out only if they are wanted."""


Detector = Callable[[_Observation], Soft | Complexes]
"""Returns unbiased estimates of the data symbols, or decisions, best with variances."""


class Copy(NamedTuple):
    """One arrival of a frame, with what a detector made of it."""

    front_end: "FrontEnd[Any]"
    detect: Detector[Any]
    observation: Observation
    result: Soft | Complexes

    @property
    def symbols(self) -> Complexes:
        return self.result.means if isinstance(self.result, Soft) else self.result

    @property
    def is_tracked(self) -> bool:
        """Whether the detector has only handed on what the tracker decided."""
        return self.observation.tracked is not None and self.symbols is self.observation.tracked.means

    def detected(self, observation: Observation) -> "Copy":
        return Copy(self.front_end, self.detect, observation, self.detect(observation))

    def turned(self, turn: complex) -> "Copy":
        means, variances = self.soft()
        return self._replace(result=Soft(means * np.complex64(turn), variances))

    def soft(self) -> Soft:
        return with_variances(self.result, self.observation.waveform.constellation, self.observation.data_snr)

    def llrs(self) -> Floats:
        """Of the bits on the air."""
        waveform = self.observation.waveform
        return self.soft().llrs(waveform.constellation)[: waveform.coding.coded_count]


class FrontEnd(ABC, Generic[_Observation]):
    """Finds the frames of one waveform and estimates their links. No call changes what another returns.

    Samples are (antenna, sample) and finite, at any scale.
    """

    observation_type: type[_Observation]
    grid: Grid
    window_length: int
    origin: int
    """Where in its window a frame starts if it is on time."""
    rows: tuple[int, int]
    """The part of the window that holds this frame and nothing of its neighbours."""
    history: int
    """Samples that the methods may read before a search's ``begin`` or a mark."""
    lookahead: int
    """Samples that they may read after a search's ``end`` or a mark."""
    search_reach: int
    """How many of those ``find`` reads."""
    training_length: int
    """Every mark of a frame lies less than this after its start."""
    mark_length: int
    """The stretch of training by which ``find`` knows a frame."""
    mark_lag: int
    """Samples after which that resembles itself."""
    chunk = 8192
    """Positions searched at a time. A frame is reported up to ``chunk + lookahead`` samples after it starts."""
    tracker = "none"
    """Whose decisions carry the links through the data before a detector runs."""

    def __init__(self, waveform: Waveform, settings: ReceiverSettings) -> None:
        self.waveform = waveform
        self.settings = settings
        self.passed_over: Counter[str] = Counter()
        """Frames that were recognised as a kind that is not decoded."""

    @abstractmethod
    def find(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        """The marks from ``begin`` up to ``end`` in one antenna's samples, in order."""

    @abstractmethod
    def estimate(self, samples: Samples, mark: Mark) -> _Observation | None:
        """Estimate every link of the frame at ``mark``, or return None if there is no frame after all."""

    @property
    @abstractmethod
    def whole(self) -> Known:
        """The whole frame, of which the training is known."""

    def search(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        if len(samples) == 1:
            return self.find(samples[0], begin, end)
        heard = samples[:, : end + self.search_reach]
        return short_time_marks(heard, self.mark_length, self.mark_lag, lambda stream: self.find(stream, begin, end))

    def cut(self, samples: Samples, start: int, length: int | None = None) -> Window | None:
        """The window of a frame at ``start``, or None if it holds nothing. A short frame gives its ``length``."""
        less, first = self.waveform.length - length if length else 0, start - self.origin
        window, rows = (
            np.empty((len(samples), self.window_length - less), np.complex64),
            (self.rows[0], self.rows[1] - less),
        )
        scales = [normalise(own, first, rows, into) for own, into in zip(samples, window, strict=True)]
        return Window(window, scales, first) if any(scales) else None

    def place(self, streams: Samples) -> Samples:
        """The waveform's ``streams`` with one column per symbol period of the window."""
        placed = np.zeros((len(streams), self.window_length // self.grid.sps), np.complex64)
        placed[:, self.origin // self.grid.sps :][:, : streams.shape[1]] = streams
        return placed

    def fit(self, window: Window, known: Known, guess: Links, effort: Effort) -> Links:
        return fit_links(self.grid, window.samples, known, guess, effort, window.hits, self.settings.kernels)

    def fit_in_parts(self, window: Window, known: Known, guess: Links, effort: Effort) -> Links:
        """For a ``guess`` from the front of the frame, which is off by turns and samples at the end of a long one."""
        reach = self.training_length + _FIRST_PART_SEGMENTS * self.grid.segment
        while reach < known.runs.item(-1) - self.origin:
            part = known._replace(runs=known.runs[: np.searchsorted(known.runs[:, 0], self.origin + reach)])
            guess, effort = (
                self.fit(window, part, guess, effort),
                effort._replace(cfo_width=_PART_CYCLES / reach, is_warm=False),
            )
            reach *= _GROWTH
        return self.fit(window, known, guess, effort)

    def observe(self, window: Window, links: Links, length: int | None = None, **more: Any) -> _Observation:
        """``more`` are further fields of the observation."""
        start, reported, noise_power, antenna_snrs = summarise(self.waveform, links, window.scales, self.grid.tap_step)
        return self.observation_type(
            waveform=self.waveform,
            settings=self.settings,
            grid=self.grid,
            window=window,
            estimate=links,
            start=window.start + start,
            length=length or self.waveform.length,
            links=reported,
            noise_power=noise_power,
            antenna_snrs=antenna_snrs,
            **more,
        )

    def given(self, samples: Samples, links: Links) -> _Observation | None:
        """The observation with ``links`` over all of ``samples``, at a rate of 1, in place of search and estimation.

        Raises ValueError if they do not fit into a window.
        """
        used = links.gains.any(axis=(0, 3))
        if not used.any():
            return None
        delays = (links.delays_samples / (1 + 1e-6 * links.clock_ppm[:, None]))[used]
        window = self.cut(samples, self.start_between(delays.min(), delays.max()) + self.waveform.margin)
        return (
            None
            if window is None
            else self.adopt(window, links.cut(samples.shape[1], window.start, self.window_length))
        )

    def adopt(self, window: Window, links: Links) -> _Observation:
        """``links`` are over the window's samples, but in the scale of the stream."""
        self.check_delays(links.delays_samples[links.gains.any(axis=(0, 3))] - self.grid.due)
        scaled = links.amplified(np.array([1 / scale if scale else 0.0 for scale in window.scales]))
        return self.observe(window, scaled, basis="given")

    def start_between(self, earliest: float, latest: float) -> int:
        """The delay that is taken to be on time, for taps over this range."""
        return round((earliest + latest) / 2)

    def check_delays(self, lateness: Floats) -> None:
        """Raise ValueError if the model has no room for taps that are so late."""

    def refit(self, observation: _Observation, symbols: Complexes, attempt: int) -> _Observation | None:
        """Better estimates, given a detector's output, or None if there are none. ``attempt`` counts from 0."""
        if attempt == 0 and self.is_hopeless(observation):
            return None
        decisions = self.decide(symbols)
        if observation.decisions is not None and np.array_equal(decisions, observation.decisions):
            return None
        better = self.refit_to(observation, decisions, 0.0)
        return None if attempt and better.snr < _PROGRESS * observation.snr else better

    def decide(self, symbols: Complexes) -> Samples:
        return self.waveform.constellation.decide(symbols)

    def refit_to(self, observation: _Observation, means: Samples, variance: float) -> _Observation:
        """Estimates given the data symbols' ``means``, from which they differ by this ``variance``."""
        links = self.fit(observation.window, self.knowing(means, variance), observation.estimate, Effort())
        return self.observe(observation.window, links, basis="decisions", decisions=means)

    def knowing(self, means: Samples, variance: float) -> Known:
        return self.whole._replace(streams=self.place(self.waveform.streams(means)), variance=variance)

    def is_hopeless(self, observation: _Observation) -> bool:
        """Whether noise alone should cause so many errors that no refit lets the frame pass its CRC."""
        distance = self.waveform.constellation.least_distance
        errors = self.waveform.data_symbols * math.erfc(distance * math.sqrt(observation.data_snr) / 2) / 2
        return self.waveform.packet.checked and errors >= _HOPELESS_ERRORS

    def rays(self, observation: _Observation) -> list[Rays]:
        """Those of each of the observation's ``links``, in the scale of the stream."""
        window, start = observation.window, observation.start - observation.window.start
        links, middle = observation.estimate.amplified(np.array(window.scales)), start + observation.length // 2
        first, count = start - self.waveform.margin, window.samples.shape[1]
        return [rays_of(links, link.relay - 1, first, middle, count) for link in observation.links]

    def serving(self, observation: Observation) -> "FrontEnd[Any]":
        """What refits and reads an observation. A frame that describes itself may need a front end of its own."""
        return self

    def turns(self, observation: _Observation) -> Sequence[complex]:
        """The factors by which all estimates may be off, where only a CRC can tell."""
        return ()

    def temper(self, first: _Observation, last: _Observation, llrs: Floats) -> Floats:
        """The sizes of ``llrs`` that rest on ``last``, a fit to decisions of which some may be wrong.

        Such a fit takes noise for signal. The ``first`` estimates, from known symbols alone, do not.
        """
        return np.abs(llrs) * np.float32(min(first.snr / (last.snr + 1e-30), 1))

    def read(self, copy: Copy) -> Reading:
        """The frame's bits, if there is no channel code."""
        packet = self.waveform.packet
        bits, error = self.waveform.constellation.read(copy.symbols)
        return Reading(bits[: packet.bit_count], packet.unpack(bits), error, copy.llrs)
