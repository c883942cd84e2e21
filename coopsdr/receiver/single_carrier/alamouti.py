"""The front end of Alamouti frames, which follows the links by deciding a stretch of data and refitting to it."""

from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.detectors.alamouti import search
from coopsdr.receiver.detectors.real_system import RealSystem
from coopsdr.receiver.estimation import link_model as model
from coopsdr.receiver.estimation.link_model import Fit
from coopsdr.receiver.estimation.refit import refit
from coopsdr.receiver.single_carrier.columns import write_out
from coopsdr.receiver.single_carrier.observation import Window
from coopsdr.receiver.single_carrier.slotted import SlottedFrontEnd
from coopsdr.receiver.soft import Soft
from coopsdr.waveform.alamouti import encode, pair_code

# In symbols. Stretches double up to the longest over which a phase that wanders as expected stays within 0.1 rad.
_SHORTEST_STRETCH, _LONGEST_STRETCH = 32, 256
_TOLERABLE_VARIANCE = 0.01
_MEMORY = 256
# Decisions this near either end of a stretch suffer from the symbols outside it.
_OVERLAP = 8


class AlamoutiFrontEnd(SlottedFrontEnd):
    @property
    def tracker(self) -> str:  # type: ignore[override]
        return "none" if self.settings.tracker == "none" else "ml"

    def track(self, window: Window, relays: Sequence[int], streams: Samples, fit: Fit, wander: float) -> Fit:
        first = decided = self.lead + self.waveform.data_start
        end, count = first + self.waveform.code.length, self.waveform.data_symbols
        longest = _LONGEST_STRETCH if wander * _LONGEST_STRETCH < _TOLERABLE_VARIANCE else _SHORTEST_STRETCH
        stretch = min(2 * _SHORTEST_STRETCH, longest)
        estimates, variances = np.empty(end - first, np.complex64), np.empty(end - first, np.float32)
        while decided < end:
            wanted = range(decided, min(decided + stretch, end))
            periods = range(max(wanted.start - _OVERLAP, first), min(wanted.stop + _OVERLAP, end))
            soft, new = self._decide(window, relays, fit, periods), slice(wanted.start - first, periods.stop - first)
            estimates[new], variances[new] = (values[wanted.start - periods.start :] for values in soft)
            decisions = self.waveform.constellation.decide(estimates[new])
            streams[:, wanted.start : periods.stop] = encode(decisions)[list(relays)]
            decided, stretch = wanted.stop, min(2 * stretch, longest)
            self._refit_around(window, streams, fit, wanted, stretch + _OVERLAP)
        return fit._replace(symbols=estimates[:count], variances=variances[:count])

    def _segments(self, first_period: int, end_period: int) -> slice:
        """The segments that symbols in these periods reach into."""
        symbols = self.grid.segment // self.sps
        return slice(max((first_period - self.lead) // symbols, 0), (end_period + self.lead) // symbols + 1)

    def _decide(self, window: Window, relays: Sequence[int], fit: Fit, periods: range) -> Soft:
        segments = self._segments(periods.start, periods.stop)
        channel = model.evaluate(self.grid, fit._replace(path=fit.path[:, segments].copy()))
        row = segments.start * self.grid.segment
        received = window.samples[row : row + channel.carriers.shape[1]] - fit.dc[0]
        code, local = pair_code(len(periods)), np.array(periods) - row // self.sps
        assert code.extents is not None
        first, last = (local[places] for places in code.extents)
        columns = write_out(channel, code.operator.of_relays(tuple(relays)), local, first, last, self.sps)
        return search(RealSystem.of_columns(received, columns, float(fit.noise[0])), self.waveform.constellation.points)

    def _refit_around(self, window: Window, streams: Samples, fit: Fit, decided: range, ahead: int) -> None:
        """Fit the links to the latest decisions and those before them, and extend their paths ``ahead`` symbols."""
        segments = self._segments(decided.start - _MEMORY, decided.stop + ahead)
        part = fit._replace(path=fit.path[:, segments].copy())
        row, rows = segments.start * self.grid.segment, part.path.shape[1] * self.grid.segment
        known = np.ascontiguousarray(streams[:, row // self.sps : (row + rows) // self.sps])
        end = min(decided.stop * self.sps, self.rows[1]) - row
        refit(self.grid, window.samples[row : row + rows], known, part, (self.origin, end), False)
        fit.path[:, segments] = part.path
