"""Finds frames by the repeated sequence in any one of their training slots.

1. The search marks whatever repeats as a slot does.
2. The slot's spectrum tells which sequence it holds, and so where the frame starts.
3. Every relay's slot is searched over delay and frequency.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

from coopsdr._support.arrays import Samples
from coopsdr._support.lanes import LANES
from coopsdr.receiver.base import Mark
from coopsdr.receiver.estimation.ambiguity import Peak, find_peak
from coopsdr.receiver.estimation.link_model import Fit
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.single_carrier.front_end import SingleCarrierFrontEnd
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation, Window
from coopsdr.receiver.single_carrier.repetition import find_slots
from coopsdr.receiver.single_carrier.slot_identity import Sequences, identify_slot
from coopsdr.receiver.single_carrier.tracking_front_end import TrackingFrontEnd
from coopsdr.waveform.slotted import CHIPS, Slotted

# The chance that noise or data at one delay and CFO passes for one more relay of a frame.
_FALSE_LINK = 1e-6


class SlotSearch(SingleCarrierFrontEnd):
    waveform: Slotted

    def __init__(self, waveform: Slotted, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self._period = CHIPS * self.sps
        self._slot = waveform.repeats * self._period
        self.training_length = waveform.preamble_symbols * self.sps
        self.training_end = self.origin + self.training_length - self.sps
        self.history = self.training_length + self.origin + 5 * self._period
        self.lookahead = self.window_length + 5 * self._period
        self.chunk = max(self.chunk, 16 * self._period)
        self._sequences = Sequences.of(waveform)
        self._templates = [
            waveform.shape(training[slot * waveform.slot_symbols :][: waveform.slot_symbols])[waveform.margin :][
                : self._slot
            ]
            for slot, training in enumerate(waveform.training)
        ]

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        half = self._slot // 2
        found = find_slots(samples, begin - half, end - half, self.sps, self.waveform.repeats)
        return [Mark(position + half, cfo) for position, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        slot, begin = identify_slot(samples, mark.position - self._slot // 2, mark.cfo, self._sequences)
        window = None if slot < 0 else self.cut(samples, begin - slot * self.waveform.slot_symbols * self.sps)
        if window is None:
            return None
        relays, peaks, positions = [], [], []
        for relay, template in enumerate(self._templates):
            position = self.origin + relay * self.waveform.slot_symbols * self.sps
            peak = self._find_link(window.samples, template, position)
            if peak.significance > -math.log(_FALSE_LINK):
                relays.append(relay)
                peaks.append(peak)
                positions.append(position)
        if not relays:
            return None
        window = self.weigh(window)
        return self.observe(window, relays, self.follow(window, relays, self.first_fit(peaks, positions)))

    def weigh(self, window: Window) -> Window:
        return window

    @abstractmethod
    def follow(self, window: Window, relays: Sequence[int], fit: Fit) -> Fit:
        """Refine a first ``fit`` on the training, and carry it through the data."""

    def _find_link(self, samples: Samples, template: Samples, position: int) -> Peak:
        step = self.grid.ray_step
        reach = -(-self.settings.max_delay_symbols * self.sps // step) * step
        if reach >= LANES // 2 * step:
            # Relays usually line up, and one set of lanes covers that. A ray with most of the energy has no rival.
            near = range(position - (LANES // 2 - 1) * step, position + LANES // 2 * step + 1, step)
            peak = find_peak(samples, template, near, without_dc=True)
            if peak.significance > len(template) and near[0] < peak.position < near[-1]:
                return peak
        return find_peak(samples, template, range(position - reach, position + reach + 1, step), without_dc=True)


class SlottedFrontEnd(TrackingFrontEnd, SlotSearch):
    """For frames that have no pilots."""
