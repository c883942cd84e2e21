"""The front end of frames with pilots among their data. It decides nothing, so it serves any code at any level."""

from collections.abc import Sequence

import numpy as np

from coopsdr.receiver.estimation.bursts import burst_weights
from coopsdr.receiver.estimation.link_model import Fit
from coopsdr.receiver.estimation.pilot_search import Pilots, follow_pilots
from coopsdr.receiver.estimation.refit import refit
from coopsdr.receiver.front_ends.slotted import SlotSearch
from coopsdr.receiver.model.single_carrier import Window
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.pilots import burst_symbols
from coopsdr.waveform.slotted import CHIPS, Slotted

# Many links share each burst, and then one pass of fitting them in turn is not enough.
_FEW_LINKS = 2


class PilotFrontEnd(SlotSearch):
    def __init__(self, waveform: Slotted, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        burst, slot = burst_symbols(waveform.relays), waveform.repeats * CHIPS * self.sps
        starts = np.flatnonzero(waveform.pilots[0])[::burst] + waveform.preamble_symbols
        slots = self.origin + np.arange(waveform.relays) * waveform.slot_symbols * self.sps + slot / 2
        self._pilots = Pilots(self.origin + starts * self.sps, burst, slots, slot, waveform.slot_power)

    def weigh(self, window: Window) -> Window:
        """Only a channel code can do without the samples that a burst has hit."""
        if self.waveform.fec is None:
            return window
        return window._replace(weights=burst_weights(window.samples, self.data_rows, self.sps))

    def follow(self, window: Window, relays: Sequence[int], fit: Fit) -> Fit:
        self.fit_to_training(window, relays, fit, True)
        streams, end = self.place(self.waveform.training, relays), self.training_end
        weights = follow_pilots(self.grid, window.samples, streams, self._pilots, np.array(relays), fit)
        weights[:end] = 1
        if window.weights is not None:
            weights *= window.weights
        for _ in range(1 if len(relays) <= _FEW_LINKS else 2):
            refit(self.grid, window.samples, streams, fit, self.rows, False, weights)
        return fit
