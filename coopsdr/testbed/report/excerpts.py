"""What a report takes from the recording: a few frames' symbols and spectra, and a short stretch as it was heard."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from coopsdr._support.arrays import Complexes, Floats
from coopsdr.receiver.decoder import Decoder, Frame
from coopsdr.receiver.model.observation import Observation
from coopsdr.receiver.stream import Stream
from coopsdr.testbed.report.tape import Tape
from coopsdr.waveform.base import Waveform

_MOST_FRAMES = 16
_MOST_SYMBOLS = 12_000
_MOST_DECODING_SECONDS = 0.4
_MOST_SPECTRUM_SAMPLES = 32_768
_MOST_MATRIX_ENTRIES = 2**23

_Item = TypeVar("_Item")

Spans = Mapping[int, int]
"""The length of each of some frames, by its start."""


@dataclass(frozen=True)
class Cloud:
    """The symbols of some frames in the complex plane."""

    title: str
    symbols: Complexes
    frames: int
    points: Complexes | None = None
    """The constellation, if ``symbols`` are estimates of its points."""


class SoftDecoder(Decoder):
    """Decisions would show a perfect constellation however wrong they were, so this gives what lay behind them.

    That is each symbol's matched filter, once the other symbols' decisions are cancelled: s + Hᴴ(r − H·s) / diag(HᴴH).
    """

    def decode(self, observation: Observation, offset: int = 0, refit: bool = True) -> list[Frame]:
        frames = super().decode(observation, offset, refit)
        return [frame._replace(symbols=self._soften(observation, frame.symbols)) for frame in frames]

    def _soften(self, observation: Observation, symbols: Complexes) -> Complexes:
        if not are_decisions(symbols, self.waveform.constellation.points):
            return symbols
        system = getattr(observation, "system", None)
        if system is None or system.received.size * system.received.shape[-1] > _MOST_MATRIX_ENTRIES:
            return symbols
        matrix = system.matrix()
        decided = np.zeros((*matrix.shape[:-2], matrix.shape[-1]), np.complex64)
        decided.ravel()[: len(symbols)] = symbols
        residual = system.received - (matrix @ decided[..., None])[..., 0]
        matched = (residual.conj()[..., None, :] @ matrix)[..., 0, :].conj()
        soft = decided + matched / np.maximum(np.sum(np.abs(matrix) ** 2, axis=-2), 1e-20)
        # The padding that fills an OFDM symbol is not decided or cancelled, so what shares its symbol is left out.
        return soft.ravel()[: len(symbols) - len(symbols) % matrix.shape[-1] or None]


def are_decisions(symbols: Complexes, points: Complexes) -> bool:
    return bool(np.isin(symbols.astype(np.complex64), points).all())


def spread(items: Sequence[_Item], most: int) -> list[_Item]:
    count = min(most, len(items))
    return [items[(2 * index + 1) * len(items) // (2 * count)] for index in range(count)]


def chosen(tape: Tape, starts: Sequence[int]) -> list[int]:
    """A few of the frames that start on the tape, evenly spread and blind to how they fared."""
    return spread([max(start, 0) for start in starts if start < tape.count and tape.holds(start, 1)], _MOST_FRAMES)


def decode_again(tape: Tape, starts: Sequence[int], decoder: Decoder) -> list[Frame]:
    """The frames at ``starts``. A slow detector gets through fewer of them."""
    front_end = decoder.front_end
    found: list[Frame] = []
    seconds = 0.0
    for index, start in enumerate(starts):
        began, first = time.process_time(), max(start - front_end.history, 0)
        stream = Stream(decoder, first)
        samples = tape.read(first, start - first + front_end.training_length + front_end.lookahead)
        frames = stream.push(samples) + stream.flush()
        found += [frame for frame in frames if abs(frame.start - start) < front_end.training_length][:1]
        # The first frame also pays for loading the kernels.
        seconds += time.process_time() - began if index else 0
        if seconds > _MOST_DECODING_SECONDS:
            break
    return found


def detected(frames: Sequence[Frame], waveform: Waveform, title: str) -> Cloud | None:
    # Each Wi-Fi frame names its own constellation.
    points = None if waveform.receive_only else waveform.constellation.points
    return Cloud(title, _thinned([frame.symbols for frame in frames]), len(frames), points) if frames else None


def undetected(tape: Tape, spans: Spans, title: str) -> Cloud | None:
    """The second half of each frame, which is past the training, at unit power and with nothing else done to it.

    Each is from the antenna that has most of it.
    """
    heard = (tape.rows(start + length // 2, min(length // 2, _MOST_SYMBOLS)) for start, length in spans.items())
    halves = [rows[np.linalg.norm(rows, axis=1).argmax()] for rows in heard]
    scaled = [half / np.sqrt(np.mean(np.abs(half, dtype=float) ** 2)) for half in halves if half.any()]
    return Cloud(title, _thinned(scaled), len(scaled)) if scaled else None


def _thinned(frames: Sequence[Complexes]) -> Complexes:
    most = _MOST_SYMBOLS // len(frames)
    return np.concatenate([symbols[:: max(1, -(-len(symbols) // most))] for symbols in frames])


def periodograms(samples: Complexes, bins: int, step: int) -> Floats:
    """(times, ``bins``) from the lowest frequency up, under a Hann window. The mean of a row is the power.

    Of several antennas it is their mean.
    """
    window = np.hanning(bins + 1)[:-1]
    segments = np.lib.stride_tricks.sliding_window_view(np.atleast_2d(samples), bins, axis=1)[:, ::step]
    return np.fft.fftshift(np.mean(np.abs(np.fft.fft(segments * window)) ** 2, axis=0), axes=1) / np.sum(window**2)


def spectrum(tape: Tape, spans: Spans, bins: int) -> Floats | None:
    """Welch's estimate over these frames."""
    pieces = [tape.read(start, min(max(length, bins), _MOST_SPECTRUM_SAMPLES)) for start, length in spans.items()]
    spectra = [periodograms(piece, bins, bins // 2).mean(axis=0) for piece in pieces if piece.shape[-1] >= bins]
    return np.mean(spectra, axis=0) if spectra else None
