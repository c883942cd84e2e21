"""Finds frames by a preamble that may be short, and may recur inside the data.

The preamble is matched coherently at every delay and CFO. A dozen symbols do not settle where a frame is, so
among matches that would overlap, the one wins whose frame has edges: silence or another preamble on either side.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from coopsdr._support.arrays import Floats, Integers, Samples
from coopsdr.receiver.kernels.preamble import Pattern
from coopsdr.receiver.search.preamble.aliases import Aliases
from coopsdr.receiver.search.preamble.blanking import without_wild
from coopsdr.receiver.search.preamble.copies import CopySeparator
from coopsdr.receiver.search.preamble.edges import EDGE_SYMBOLS, are_filled, count_edges
from coopsdr.receiver.search.preamble.matching import find_matches
from coopsdr.receiver.search.preamble.occupancy import burst_moments, occupied_bands
from coopsdr.waveform.plain import Plain

# In symbol rates. A matched filter that is mistuned by this much loses 0.3 dB.
_BAND_REACH = 0.15
_MOST_SYMBOLS = 64
_FALSE_MATCH = 1e-6
# Matches whose scores differ by less are equally good, and the earlier one wins.
_TIE = 0.12
_BATCH = 64
_CONVINCING = 0.9
# How many other first copies, and how many choices of each further one, are tried around a match.
_NARROW, _WIDE = (0, 2), (6, 4)
_EDGE_BONUS = 0.2


class PreambleSearch:
    def __init__(self, waveform: Plain, separator: CopySeparator | None) -> None:
        """With a ``separator``, a match is judged by what all the copies around it explain together."""
        self._waveform = waveform
        self._separator = separator
        sps = self._sps = waveform.samples_per_symbol
        # The end of a long preamble is where a sync word usually is.
        self._symbols = waveform.preamble[-_MOST_SYMBOLS:]
        self._skipped = (len(waveform.preamble) - len(self._symbols)) * sps
        self._whole = waveform.shape(waveform.preamble)[waveform.margin :][: len(waveform.preamble) * sps]
        self._threshold = 1 - _FALSE_MATCH ** (1 / (len(self._symbols) - 1))
        self._least_share = min(self._threshold, 0.6 / separator.most_copies) if separator else self._threshold
        self._cfo_reach = (0.5 if separator else 0.3) / sps
        self._pattern, self._aliases = Pattern.of(waveform, self._symbols), Aliases(waveform)
        self._edge = (EDGE_SYMBOLS + 2 * waveform.pulse.span + 4) * sps + self._skipped
        self.history = waveform.length + self._edge
        self.lookahead = 2 * waveform.length + len(self._symbols) * sps + self._edge
        self.cfo_step = 1 / (3 * len(self._symbols) * sps)

    def find(self, samples: Samples, begin: int, end: int) -> list[tuple[int, float]]:
        """The start and CFO of each frame that may begin from ``begin`` up to ``end``."""
        length, first = self._waveform.length, begin - self.history
        span = without_wild(samples[first : end + self.lookahead], length)
        centres = occupied_bands(span[self.history : end - first + length + self._edge], length, self._sps)
        if len(centres) == 0:
            return []
        span = _at_unit_peak(span)
        steady = [_at_unit_peak(np.where(span == 0, 0, span - np.complex64(dc))) for dc in self._dc_levels(span)]
        matches = [self._candidates(version, self._bands(centres)) for version in steady]
        starts, cfos, shares = map(np.concatenate, zip(*matches, strict=True))
        near = (np.abs((cfos[:, None] - centres + 0.5) % 1 - 0.5) <= self._cfo_reach).any(axis=1)
        starts, cfos, shares = starts[near], cfos[near], shares[near]
        if self._skipped and not self._separator:
            best = self._best_by_whole_preamble(steady, starts, cfos)
            starts, cfos, shares = starts[best], cfos[best], shares[best]
        scores = shares + _EDGE_BONUS * count_edges(steady[0], starts, shares, _TIE, length, self._sps)
        distances, leads = starts - starts[:, None], scores - scores[:, None]
        in_preamble = np.abs(distances) < len(self._symbols) * self._sps
        later = (distances > 0) & (distances < length - 2 * self._sps)
        beaten = ((in_preamble & (leads > 0)) | (later & (leads > _TIE))).any(axis=1)
        kept = ~beaten & (begin <= first + starts) & (first + starts < end)
        found = list(zip(starts[kept].tolist(), cfos[kept].tolist(), strict=True))
        found = found if self._separator else [self._aliases.settle(steady[0], *match) for match in found]
        return sorted((first + start, cfo) for start, cfo in found)

    def _best_by_whole_preamble(self, versions: list[Samples], starts: Integers, cfos: Floats) -> Integers:
        """The matches that no overlapping one beats. A long preamble's end may also match a period earlier, or, if it
        is a chirp, a few symbols earlier at another CFO.
        """
        rivals = np.abs(starts - starts[:, None]) < self._waveform.data_start * self._sps
        shares, numbers = np.zeros(len(starts)), np.arange(len(self._whole))
        for index in np.flatnonzero(rivals.sum(axis=1) > 1):
            heard = np.array([version[starts[index] :][: len(numbers)] for version in versions])
            products = heard * (self._whole * np.exp(2j * np.pi * cfos[index] * numbers)).conj()
            # The CFO is known only well enough for stretches as long as the one that was matched.
            sums = np.add.reduceat(products, numbers[:: len(self._symbols) * self._sps], axis=1)
            shares[index] = np.max(np.abs(sums).sum(axis=1) / (np.linalg.norm(heard, axis=1) + 1e-30))
        return np.flatnonzero(~(rivals & (shares > shares[:, None])).any(axis=1))

    def _bands(self, centres: Floats) -> Floats:
        """Few frequencies, such that each of ``centres`` lies near one. Copies lie either side of their centre."""
        wanted = np.add.outer([-_BAND_REACH, 0, _BAND_REACH] if self._separator else [0], centres * self._sps)
        left, bands = np.sort(wanted, axis=None), []
        while len(left):
            near, left = np.split(left, [np.searchsorted(left, left[0] + 2 * _BAND_REACH)])
            bands.append((near[0] + near[-1]) / 2)
        return np.array(bands) / self._sps

    def _dc_levels(self, span: Samples) -> list[complex]:
        """What the DC may be, where these differ: the mean; the mean inside bursts, for a transmitter that leaks only
        at rest; and none, for data that repeats one symbol. Zeros are where a recording has ended, and hold no DC.
        """
        in_bursts, burst_power = burst_moments(span, 8 * self._sps)
        levels = [complex(span.sum(dtype=complex) / np.count_nonzero(span))]
        for level in (in_bursts, 0j):
            if all(abs(level - other) ** 2 > 0.02 * burst_power for other in levels):
                levels.append(level)
        return levels

    def _candidates(self, span: Samples, bands: Floats) -> tuple[Integers, Floats, Floats]:
        starts, cfos, shares = find_matches(span, self._pattern, bands, self._least_share)
        starts -= self._skipped
        matched = len(self._symbols) * self._sps
        kept = (starts >= self._edge) & (starts < len(span) - self._edge - matched)
        kept[kept] = are_filled(span, starts[kept], self._waveform.length, (self._skipped, self._skipped + matched))
        matches = starts[kept], cfos[kept], shares[kept]
        return self._with_all_copies(self._separator, span, *matches) if self._separator else matches

    def _with_all_copies(
        self, separator: CopySeparator, span: Samples, starts: Integers, cfos: Floats, shares: Floats
    ) -> tuple[Integers, Floats, Floats]:
        """The matches that hold once the other copies are fitted too, moved to the first copy's arrival."""
        together, arrivals, first_cfos = np.zeros(len(starts)), starts.copy(), cfos.copy()

        def fit(indices: Integers, others: int, choices: int) -> None:
            for batch in np.array_split(indices, len(indices) // _BATCH + 1) if len(indices) else ():
                fits = separator.separate(span, starts[batch], cfos[batch], others, choices)[-1]
                delays, offsets = fits.first_copy()
                together[batch], first_cfos[batch] = fits.shares[:, 0], cfos[batch] + offsets / self._sps
                arrivals[batch] = starts[batch] + np.rint(delays * self._sps).astype(int)

        fit(np.arange(len(starts)), *_NARROW)
        # Copies in opposite phase cancel each other's peaks. Where no frame is plain yet, a wider search finds them.
        distances = starts[:, None] - arrivals[together > _CONVINCING]
        unexplained = ~((distances > -6 * self._sps) & (distances < self._waveform.length - 6 * self._sps)).any(axis=1)
        tops = np.zeros(len(span))
        tops[starts] = shares
        fit(np.flatnonzero(unexplained & (shares == maximum_filter1d(tops, 4 * self._sps + 1)[starts])), *_WIDE)
        held = np.maximum(shares, together) > self._threshold
        # Several copies explain most of anything, so what counts is the ratio between the little that matches leave.
        return arrivals[held], first_cfos[held], -_EDGE_BONUS * np.log1p(-together[held])


def _at_unit_peak(samples: Samples) -> Samples:
    parts = samples.view(np.float32)
    return (parts / max(parts.max(), -parts.min(), np.float32(1e-37))).view(np.complex64)
