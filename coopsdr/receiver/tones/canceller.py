"""Subtracts steady tones, such as other radios' carriers and spurs, from a stream ahead of its receivers."""

import math
from collections import defaultdict, deque

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.tones.fit import SEARCH_PIECES, Tone, ToneFit
from coopsdr.receiver.tones.own_lines import OwnLines
from coopsdr.waveform.base import Waveform
from coopsdr.waveform.single_carrier import SingleCarrier

# Lengths are in pieces. Tones are fitted to a window, and subtracted from the stride at its end.
_PIECE_SAMPLES, _STRIDE, _WINDOW = 64, SEARCH_PIECES, 512
# A search for new tones costs an FFT, so once a stream is under way only one stride in this many gets one.
_STRIDES_PER_SEARCH = 4


class ToneCanceller:
    """Works on a fixed grid of strides, so what ``push`` returns does not depend on how the samples were cut.

    Samples are (sample) or (antenna, sample), and come back in that shape. A tone fades differently at each antenna, so
    each is cleaned by itself.
    """

    def __init__(self, settings: ReceiverSettings, *waveforms: Waveform) -> None:
        """For samples that hold frames of these ``waveforms``."""
        self._active = settings.cancel_tones
        # A narrow signal needs a longer look, or its own lines would pass for tones.
        oversampling = max(waveform.symbol_energy for waveform in waveforms)
        self._piece = _PIECE_SAMPLES << max(int(math.log2(oversampling / 4)), 0)
        unscrambled = [each for each in waveforms if isinstance(each, SingleCarrier) and not each.scrambled]
        self._own_lines = OwnLines(unscrambled[0], _WINDOW * self._piece) if unscrambled else None
        self.stride = _STRIDE * self._piece if self._active else 1
        """``push`` holds back fewer samples than this."""
        self._held: Samples = np.empty(0, np.complex64)
        self._antennas: defaultdict[int, _Antenna] = defaultdict(lambda: _Antenna(self._piece, self._own_lines))

    def push(self, samples: Complexes) -> Samples:
        """Take the next samples. Returns as many as complete strides, without their tones."""
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [self._held, samples] if self._held.size else [samples]
            held = np.concatenate(parts, axis=-1, dtype=np.complex64, casting="unsafe")
        held = np.ascontiguousarray(held)
        whole = held.shape[-1] - held.shape[-1] % self.stride
        self._held = held[..., whole:]
        for first in range(0, whole if self._active else 0, self.stride):
            self._cancel(held[..., first : first + self.stride])
        return held[..., :whole]

    def flush(self) -> Samples:
        """The samples that ``push`` held back. More may follow."""
        rest, self._held = self._held, self._held[..., :0]
        if rest.size:
            self._cancel(rest)
        return rest

    def clean(self, samples: Complexes) -> Samples:
        """All of ``samples`` at once, for a node that cannot wait."""
        ready = self.push(samples)
        return np.concatenate([ready, self.flush()], axis=-1) if self._held.size else ready

    def _cancel(self, fresh: Samples) -> None:
        for antenna, row in enumerate(np.atleast_2d(fresh)):
            self._antennas[antenna].cancel(row)


class _Antenna:
    """One antenna's latest samples, as they came, and the tones in them."""

    def __init__(self, piece: int, own_lines: OwnLines | None) -> None:
        self._piece, self._own_lines = piece, own_lines
        self._recent: deque[Samples] = deque()
        self._seen = self._next_search = 0
        self._tones: list[Tone] = []

    def cancel(self, fresh: Samples) -> None:
        """In place."""
        self._seen += len(fresh)
        self._recent.append(fresh)
        while sum(map(len, self._recent)) - len(self._recent[0]) >= _WINDOW * self._piece:
            self._recent.popleft()
        if searching := self._seen >= self._next_search:
            self._next_search = self._seen + min(self._seen, _STRIDES_PER_SEARCH * _STRIDE * self._piece)
        if not (searching or self._tones):
            return
        fit = ToneFit.of(self._last(_WINDOW if self._tones or self._own_lines else _STRIDE))
        if fit is None:
            self._tones, self._next_search = [], self._seen
            return
        for tone in self._tones:
            tone.frequency += tone.chirp * len(fresh)
        self._tones = fit.follow(self._tones, searching)
        if self._tones and self._own_lines:
            self._tones = self._own_lines.put_back(fit, len(fresh), self._seen)
        if fit.lines:
            self._recent[-1] = fresh.copy()
            fresh[:] = fit.cleaned()[-len(fresh) :]

    def _last(self, pieces: int) -> Samples:
        """Up to so many of the latest pieces. At the stream's start the first is filled up with zeros."""
        count = min(pieces, -(-self._seen // self._piece)) * self._piece
        samples = self._recent[-1]
        if len(samples) < count:
            samples = np.concatenate([np.zeros(max(count - self._seen, 0), np.complex64), *self._recent])
        return samples[-count:].reshape(-1, self._piece)
