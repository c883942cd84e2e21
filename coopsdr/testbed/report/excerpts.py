"""What a report takes from the recording: a few frames' symbols and spectra, and a short stretch as it was heard."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from coopsdr._arrays import Complexes, Floats
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.report.tape import Tape

_MOST_FRAMES = 16
_MOST_SYMBOLS = 12_000
_MOST_DECODING_SECONDS = 0.4
_MOST_SPECTRUM_SAMPLES = 32_768

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Cloud:
    """The symbols of some frames in the complex plane."""

    title: str
    symbols: Complexes
    frames: int
    points: Complexes | None = None
    """The constellation, if ``symbols`` are estimates of its points."""


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    count = min(most, len(items))
    return [items[(2 * index + 1) * len(items) // (2 * count)] for index in range(count)]


def chosen(tape: Tape, starts: Sequence[int], length: int) -> list[int]:
    """A few of the frames that the tape holds whole, evenly spread and blind to how they fared."""
    return spread([start for start in starts if 0 <= start <= tape.count - length], _MOST_FRAMES)


def detected(tape: Tape, starts: Sequence[int], decoder: Decoder, title: str) -> Cloud | None:
    """Decodes the frames at ``starts`` again. A slow detector gets through fewer of them."""
    waveform, front_end = decoder.waveform, decoder.front_end
    symbols: list[Complexes] = []
    seconds = 0.0
    for index, start in enumerate(starts):
        began, first = time.process_time(), max(start - front_end.history, 0)
        stream = Stream(decoder, first)
        samples = tape.read(first, start - first + front_end.training_length + front_end.lookahead)
        frames = stream.push(samples) + stream.flush()
        symbols += [frame.symbols for frame in frames if abs(frame.start - start) < front_end.training_length][:1]
        # The first frame also pays for loading the kernels.
        seconds += time.process_time() - began if index else 0
        if seconds > _MOST_DECODING_SECONDS:
            break
    return Cloud(title, _thinned(symbols), len(symbols), waveform.constellation.points) if symbols else None


def undetected(tape: Tape, starts: Sequence[int], length: int, title: str) -> Cloud | None:
    """The second half of each frame, which is past the training, at unit power and with nothing else done to it."""
    halves = [tape.read(start + length // 2, min(length // 2, _MOST_SYMBOLS)) for start in starts]
    scaled = [half / np.sqrt(np.mean(np.abs(half) ** 2)) for half in halves if half.any()]
    return Cloud(title, _thinned(scaled), len(scaled)) if scaled else None


def _thinned(frames: Sequence[Complexes]) -> Complexes:
    most = _MOST_SYMBOLS // len(frames)
    return np.concatenate([symbols[:: max(1, -(-len(symbols) // most))] for symbols in frames])


def periodograms(samples: Complexes, bins: int, step: int) -> Floats:
    """(times, ``bins``) from the lowest frequency up, under a Hann window. The mean of a row is the power."""
    window = np.hanning(bins + 1)[:-1]
    segments = np.lib.stride_tricks.sliding_window_view(samples, bins)[::step]
    return np.fft.fftshift(np.abs(np.fft.fft(segments * window)) ** 2, axes=1) / np.sum(window**2)


def spectrum(tape: Tape, starts: Sequence[int], length: int, bins: int) -> Floats | None:
    """Welch's estimate over ``length`` samples from each of ``starts``."""
    pieces = [tape.read(start, min(max(length, bins), _MOST_SPECTRUM_SAMPLES)) for start in starts]
    spectra = [periodograms(piece, bins, bins // 2).mean(axis=0) for piece in pieces if len(piece) >= bins]
    return np.mean(spectra, axis=0) if spectra else None
