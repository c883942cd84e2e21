"""Finds frames by the repeated sequence in any one of their training slots.

1. The search marks whatever repeats as a slot does.
2. The slot's spectrum tells which sequence it holds, and so where the frame starts.
3. Every relay's slot is searched over delay and frequency.
"""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from coopsdr._support.arrays import Floats, Samples, kernel
from coopsdr._support.lane_fft import plan_transform
from coopsdr.receiver.estimation.first_fit import Slots, find_links
from coopsdr.receiver.estimation.link_model import Fit, Grid
from coopsdr.receiver.front_ends.single_carrier import SingleCarrierFrontEnd, normalise
from coopsdr.receiver.front_ends.tracking import TrackingFrontEnd
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation, Window
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.search.repetition import find_slots
from coopsdr.receiver.search.slot_identity import Sequences, identify_slot
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.slotted import CHIPS, Slotted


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
        starts = np.arange(waveform.relays) * waveform.slot_symbols
        templates = [
            waveform.shape(training[start:][: waveform.slot_symbols])[waveform.margin :][: self._slot]
            for start, training in zip(starts, waveform.training, strict=True)
        ]
        reach = -(-settings.max_delay_symbols * self.sps // self.grid.ray_step)
        positions = self.origin + starts * self.sps
        self._slots = Slots(np.array(templates), positions, self.rows, reach, plan_transform(2 * self._slot))

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        half = self._slot // 2
        found = find_slots(samples, begin - half, end - half, self.sps, self.waveform.repeats)
        return [Mark(position + half, cfo) for position, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        relays = range(self.waveform.relays)
        cut, paths = np.empty(self.window_length, np.complex64), np.empty((len(relays), self.segments, 4))
        first = mark.position - self._slot // 2
        start, scale, heard = _acquire(self.grid, self._sequences, self._slots, samples, first, mark.cfo, cut, paths)
        if not heard:
            return None
        found, window = [relay for relay in relays if heard >> relay & 1], self.weigh(Window(cut, scale, start))
        return self.observe(window, found, self.follow(window, found, self.single_rays(paths[: len(found)])))

    def weigh(self, window: Window) -> Window:
        return window

    @abstractmethod
    def follow(self, window: Window, relays: Sequence[int], fit: Fit) -> Fit:
        """Refine a first ``fit`` on the training, and carry it through the data."""


class SlottedFrontEnd(TrackingFrontEnd, SlotSearch):
    """For frames that have no pilots."""


@kernel
def _acquire(
    grid: Grid,
    sequences: Sequences,
    slots: Slots,
    samples: Samples,
    first: int,
    cfo: float,
    window: Samples,
    paths: Floats,
) -> tuple[int, float, int]:
    """Steps 2 and 3 for a slot near ``first``. Returns the ``window``'s start and scale, and the relays as bits."""
    slot, begin = identify_slot(samples, first, cfo, sequences)
    start = begin - slots.positions[max(slot, 0)]
    scale = normalise(samples, start, slots.rows, window) if slot >= 0 else 0.0
    return start, scale, find_links(grid, window, slots, paths) if scale else 0
