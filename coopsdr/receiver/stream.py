"""The streaming pipeline that relays, the destination, replay and sweeps all use."""

import math
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.tones.canceller import ToneCanceller

_MOST_SIGHTINGS = 32


class _Sighting(NamedTuple):
    samples: Samples
    """The span around a chunk."""
    offset: int
    """Where they begin in the stream."""
    mark: Mark


class Stream:
    """Turns an endless run of samples into frames.

    The search moves over a fixed grid of chunks and always sees the same span around each, so the frames do not
    depend on how the samples were cut into blocks.
    """

    def __init__(self, decoder: Decoder, first_sample: int = 0, cleaned: bool = False) -> None:
        """``cleaned`` says that the samples have been through a ``ToneCanceller``, which receivers may share."""
        self._tones = None if cleaned else ToneCanceller(decoder.settings, decoder.waveform)
        self._decoder = decoder
        self._front_end = front_end = decoder.front_end
        self._span = front_end.history + front_end.chunk + front_end.lookahead
        self._buffer: Samples = np.zeros((0, front_end.history), np.complex64)
        self._held = range(front_end.history)
        """The part of the buffer that the next chunk's span begins with."""
        self._first = first_sample
        self._end = first_sample
        self._chunk_start = first_sample
        self._resume = first_sample - front_end.history

    def push(self, samples: Complexes) -> list[Frame]:
        """Take the next samples, which may be (antenna, sample).

        Returns the frames that are now complete, in order, one per detector each.
        """
        return self._take(self._tones.push(samples) if self._tones else samples)

    def flush(self) -> list[Frame]:
        """End the stream. Returns the frames still inside it."""
        frames = self._take(self._tones.flush()) if self._tones else []
        self._extend(self._span).fill(0)
        return frames + self._advance(self._end - 1)

    def _take(self, samples: Complexes) -> list[Frame]:
        if not samples.size:
            return []
        if not len(self._buffer):
            self._buffer = np.zeros((samples.size // samples.shape[-1], self._held.stop), np.complex64)
        with np.errstate(over="ignore", invalid="ignore"):
            for block, own in zip(self._extend(samples.shape[-1]), np.atleast_2d(samples), strict=True):
                block[:] = own
                if not math.isfinite(np.vdot(block, block).real):
                    block[~np.isfinite(block)] = 0
        self._end += samples.shape[-1]
        return self._advance(self._end - self._front_end.chunk - self._front_end.lookahead)

    def _extend(self, count: int) -> Samples:
        """Room for so many more samples behind those that are held."""
        if self._held.stop + count > self._buffer.shape[1]:
            # The spare room keeps the copying in proportion to the samples, however long the frames are.
            kept = self._buffer[:, self._held.start : self._held.stop]
            self._buffer = np.empty((len(kept), count + 4 * self._span), np.complex64)
            self._buffer[:, : kept.shape[1]], self._held = kept, range(kept.shape[1])
        self._held = range(self._held.start, self._held.stop + count)
        return self._buffer[:, self._held.stop - count : self._held.stop]

    def _advance(self, last_chunk_start: int) -> list[Frame]:
        """Each stage takes several chunks in turn, because its code is then still in the processor's cache."""
        frames, front_end = [], self._front_end
        while self._chunk_start <= last_chunk_start:
            sightings: list[_Sighting] = []
            while self._chunk_start <= last_chunk_start and len(sightings) < _MOST_SIGHTINGS:
                samples, offset = (
                    self._buffer[:, self._held.start :][:, : self._span],
                    self._chunk_start - front_end.history,
                )
                count = min(front_end.chunk, self._end - self._chunk_start)
                marks = front_end.search(samples, front_end.history, front_end.history + count)
                sightings += [_Sighting(samples, offset, mark) for mark in marks]
                self._held = self._held[front_end.chunk :]
                self._chunk_start += front_end.chunk
            frames += self._decode(sightings, self._estimate_ahead(sightings))
        return frames

    def _estimate_ahead(self, sightings: list[_Sighting]) -> dict[int, Observation | None]:
        """Of those sightings that lie in no earlier frame, by their index."""
        estimated, resume = {}, self._resume
        for index, (samples, offset, mark) in enumerate(sightings):
            if offset + mark.position >= resume:
                estimated[index] = observation = self._decoder.estimate(samples, mark)
                if observation:
                    resume = offset + observation.start + observation.length
        return estimated

    def _decode(self, sightings: list[_Sighting], estimated: dict[int, Observation | None]) -> list[Frame]:
        front_end, found = self._front_end, []
        for index, (samples, offset, mark) in enumerate(sightings):
            if offset + mark.position < self._resume:
                continue
            observation = estimated.pop(index) if index in estimated else self._decoder.estimate(samples, mark)
            if observation is None:
                continue
            frames = self._decoder.decode(observation, offset)
            first = frames[0]
            is_intact = any(frame.contents.crc_ok for frame in frames)
            if is_intact or self._is_whole(first):
                found += frames
            # A frame may have been cut short, so the next one can begin inside it. Some codes pass the CRC even so.
            share = 0.75 if is_intact else 1 if first.contents.crc_ok is None else 0
            self._resume = first.start + max(front_end.training_length, int(share * first.length))
        return found

    def _is_whole(self, frame: Frame) -> bool:
        slack = self._decoder.waveform.samples_per_symbol
        return self._first - slack <= frame.start and frame.start + frame.length <= self._end + slack
