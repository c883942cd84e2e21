"""Subtracts steady tones, such as other radios' carriers and spurs, from a stream ahead of its receivers."""

import math
from collections import deque

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.tone_fit import SEARCH_PIECES, Tone, ToneFit

# Lengths are in pieces. Tones are fitted to a window, and subtracted from the stride at its end.
_PIECE_SAMPLES, _STRIDE, _WINDOW = 64, SEARCH_PIECES, 512
# A search for new tones costs an FFT, so once a stream is under way only one stride in this many gets one.
_STRIDES_PER_SEARCH = 4


class ToneCanceller:
    """Works on a fixed grid of strides, so what ``push`` returns does not depend on how the samples were cut."""

    def __init__(self, *decoders: Decoder) -> None:
        """For the samples of these receivers. The first one's settings say whether tones are cancelled at all."""
        self._active = decoders[0].front_end.settings.cancel_tones
        # A narrow signal needs a longer look, or its own lines would pass for tones.
        oversampling = max(decoder.waveform.symbol_energy for decoder in decoders)
        self._piece = _PIECE_SAMPLES << max(int(math.log2(oversampling / 4)), 0)
        self._scrambled = all(decoder.waveform.scrambled for decoder in decoders)
        self.stride = _STRIDE * self._piece if self._active else 1
        """``push`` holds back fewer samples than this."""
        self._held: Samples = np.empty(0, np.complex64)
        self._recent: deque[Samples] = deque()
        self._seen = self._next_search = 0
        self._tones: list[Tone] = []

    def push(self, samples: Complexes) -> Samples:
        """Take the next samples. Returns as many as complete strides, without their tones."""
        with np.errstate(over="ignore", invalid="ignore"):
            held = np.concatenate([self._held, samples], dtype=np.complex64, casting="unsafe")
        whole = len(held) - len(held) % self.stride
        self._held = held[whole:]
        for first in range(0, whole if self._active else 0, self.stride):
            self._cancel(held[first : first + self.stride])
        return held[:whole]

    def flush(self) -> Samples:
        """The samples that ``push`` held back. More may follow."""
        rest, self._held = self._held, self._held[:0]
        if len(rest):
            self._cancel(rest)
        return rest

    def clean(self, samples: Complexes) -> Samples:
        """All of ``samples`` at once, for a node that cannot wait."""
        ready = self.push(samples)
        return np.concatenate([ready, self.flush()]) if len(self._held) else ready

    def _cancel(self, fresh: Samples) -> None:
        """In place. ``_recent`` keeps the samples as they came."""
        self._seen += len(fresh)
        self._recent.append(fresh)
        while sum(map(len, self._recent)) - len(self._recent[0]) >= _WINDOW * self._piece:
            self._recent.popleft()
        if searching := self._seen >= self._next_search:
            self._next_search = self._seen + min(self._seen, _STRIDES_PER_SEARCH * self.stride)
        if not (searching or self._tones):
            return
        fit = ToneFit.of(self._last(_WINDOW if self._tones else _STRIDE))
        if fit is None:
            self._tones, self._next_search = [], self._seen
            return
        for tone in self._tones:
            tone.frequency += tone.chirp * len(fresh)
        self._tones = fit.follow(self._tones, searching, self._scrambled)
        if self._tones:
            self._recent[-1] = fresh.copy()
            fresh[:] = fit.cleaned()[-len(fresh) :]

    def _last(self, pieces: int) -> Samples:
        """Up to so many of the latest pieces. At the stream's start the first is filled up with zeros."""
        count = min(pieces, -(-self._seen // self._piece)) * self._piece
        samples = self._recent[-1]
        if len(samples) < count:
            samples = np.concatenate([np.zeros(max(count - self._seen, 0), np.complex64), *self._recent])
        return samples[-count:].reshape(-1, self._piece)
