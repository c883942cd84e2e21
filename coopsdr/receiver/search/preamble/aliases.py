"""A chirp that is a few symbols late looks nearly like itself at another CFO. Only its two ends tell them apart."""

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.search.ambiguity import find_peak
from coopsdr.waveform.plain import Plain

_MOST_SYMBOLS = 6
# The share of its peak from which a side lobe can win in a coarse search.
_RIVAL = 0.75
# In symbol rates: the CFOs that are searched lie no further apart.
_WIDEST = 0.45


class Aliases:
    def __init__(self, waveform: Plain) -> None:
        preamble, sps = waveform.preamble, waveform.samples_per_symbol
        self._template = waveform.shape(preamble)[waveform.margin :][: len(preamble) * sps - sps // 2]
        self._step, self._slack, count = max(1, sps // 4), 1 / (min(len(preamble), 64) * sps), 16 * len(preamble)
        self._lobes: list[tuple[int, float]] = []
        for late in range(1, min(_MOST_SYMBOLS + 1, len(preamble))):
            matches = np.abs(np.fft.fft(preamble[late:] * preamble[:-late].conj(), count))
            turn = float(np.fft.fftfreq(count)[matches.argmax()])
            # A lobe at the same CFO is a repetition, which the frame's edges settle.
            if matches.max() ** 2 > _RIVAL * np.vdot(preamble, preamble).real ** 2 and 16 / count < abs(turn) < _WIDEST:
                self._lobes += [(late * sps, turn / sps), (-late * sps, -turn / sps)]

    def settle(self, samples: Samples, start: int, cfo: float) -> tuple[int, float]:
        """Of this match and its aliases, the start and the CFO of the one that explains the whole preamble best."""
        if not self._lobes:
            return start, cfo
        peaks = [
            find_peak(
                samples[None],
                self._template,
                range(start + late - 2 * self._step, start + late + 2 * self._step + 1, self._step),
                (cfo + turn - self._slack, cfo + turn + self._slack),
            )
            for late, turn in [(0, 0.0), *self._lobes]
        ]
        best = max(peaks, key=lambda peak: peak.significance)
        return round(best.position), best.cfo
