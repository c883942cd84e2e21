"""Brings a recording to the rate and carrier that the receiver expects, and its frames back to its own samples."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.nodes.events import Heard
from coopsdr.waveform.mixer import shift

MOST_RATIO = 256
"""Between the two rates, either way."""


@dataclass(frozen=True)
class Tuning:
    recorded_rate: float
    rate: float
    shift_hz: float
    """Added to every frequency: the recording's centre less the receiver's."""
    swap_iq: bool = False

    @property
    def step(self) -> float:
        """Recorded samples for each of the receiver's."""
        return self.recorded_rate / self.rate

    @property
    def is_within_band(self) -> bool:
        return abs(self.shift_hz) < self.recorded_rate / 2

    @property
    def is_within_reach(self) -> bool:
        return 1 / MOST_RATIO <= self.step <= MOST_RATIO

    def apply(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        if self.swap_iq:
            blocks = map(_swapped, blocks)
        # The shift is made at the higher rate, where nothing wanted is filtered out or wraps around the band.
        if self.step < 1:
            blocks = _resampled(blocks, self.recorded_rate, self.rate)
        if self.shift_hz:
            blocks = _shifted(blocks, self.shift_hz / max(self.recorded_rate, self.rate))
        if self.step > 1:
            blocks = _resampled(blocks, self.recorded_rate, self.rate)
        return iter(blocks)

    def as_recorded(self, frame: Heard) -> Heard:
        """With its times in the recording's own samples."""
        if self.step == 1:
            return frame
        start = round(frame.start_sample * self.step)
        delays = [round((frame.start_sample + link.delay_samples) * self.step - start, 3) for link in frame.links]
        links = [link.model_copy(update={"delay_samples": at}) for link, at in zip(frame.links, delays, strict=True)]
        broke_at = None if frame.broke_at_sample is None else round(frame.broke_at_sample * self.step)
        return frame.model_copy(update={"start_sample": start, "links": links, "broke_at_sample": broke_at})


def _swapped(block: Samples) -> Samples:
    return np.stack([block.imag, block.real], axis=-1).view(np.complex64)[..., 0]


def _shifted(blocks: Iterable[Samples], cycles_per_sample: float) -> Iterator[Samples]:
    turns = 0.0
    for block in blocks:
        rows = [shift(row, cycles_per_sample, np.exp(2j * np.pi * turns)) for row in np.atleast_2d(block)]
        yield np.reshape(rows, block.shape)
        turns = (turns + cycles_per_sample * block.shape[-1]) % 1


def _resampled(blocks: Iterable[Samples], rate: float, new_rate: float) -> Iterator[Samples]:
    """Flat to 0.45 of the lower rate, with nothing aliased and no delay: output n lies at input n · rate / new_rate."""
    import soxr

    def through(block: Samples, last: bool = False) -> Samples:
        # The filter would spread one NaN over thousands of samples.
        columns = np.ascontiguousarray(np.atleast_2d(np.where(np.isfinite(block), block, 0)).T, np.complex64)
        rows = resampler.resample_chunk(columns.view(np.float32), last=last).view(np.complex64).T
        return np.ascontiguousarray(rows if block.ndim > 1 else rows[0])

    blocks = iter(blocks)
    if (first := next(blocks, None)) is not None:
        resampler = soxr.ResampleStream(rate, new_rate, 2 * len(np.atleast_2d(first)), "float32", "HQ")
        yield from map(through, itertools.chain([first], blocks))
        yield through(first[..., :0], last=True)
