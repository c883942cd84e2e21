"""The front end of Alamouti frames, which follows the links by deciding a stretch of data and refitting to it."""

from collections.abc import Sequence

from coopsdr._support.arrays import Samples
from coopsdr.receiver.estimation.link_model import Fit
from coopsdr.receiver.estimation.pair_tracker import PairTask, track_pairs
from coopsdr.receiver.front_ends.slotted import SlottedFrontEnd
from coopsdr.receiver.model.single_carrier import Window
from coopsdr.waveform.alamouti import pair_code


class AlamoutiFrontEnd(SlottedFrontEnd):
    @property
    def tracker(self) -> str:  # type: ignore[override]
        return "none" if self.settings.tracker == "none" else "ml"

    def track(self, window: Window, relays: Sequence[int], streams: Samples, fit: Fit, wander: float) -> Fit:
        waveform, first = self.waveform, self.lead + self.waveform.data_start
        code = pair_code(waveform.code.length).operator.of_relays(tuple(relays))
        task = PairTask(window.samples, streams, code, waveform.constellation.points, first, self.lead, self.rows[1])
        estimates, variances = track_pairs(self.grid, task, fit, wander)
        return fit._replace(symbols=estimates[: waveform.data_symbols], variances=variances[: waveform.data_symbols])
