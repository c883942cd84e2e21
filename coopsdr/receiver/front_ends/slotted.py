"""Frames that open with a training slot for each relay, and go on with pilots or without.

1. The search marks whatever repeats as a slot does.
2. The slot's spectrum tells which sequence it holds, and so where the frame starts.
3. Every relay's slot is searched over delay and frequency.
"""

from abc import abstractmethod
from functools import cached_property
from itertools import pairwise

import numpy as np

from coopsdr._support.arrays import Samples
from coopsdr.receiver.estimation.bursts import burst_weights
from coopsdr.receiver.estimation.fit import Effort
from coopsdr.receiver.estimation.known import Known
from coopsdr.receiver.front_ends.single_carrier import SingleCarrierFrontEnd
from coopsdr.receiver.front_ends.tracking import TrackingFrontEnd
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.search.beams import beams
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.search.repetition import find_slots
from coopsdr.receiver.search.slot_identity import SlotIdentity
from coopsdr.receiver.search.slots import SlotSearch
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.pilots import RUN_SYMBOLS, burst_symbols
from coopsdr.waveform.slotted import CHIPS, GUARD_SYMBOLS, Slotted

# The CFOs are sought over so many cycles per slot, which is 4.5 deviations for a relay that is only just heard. A fade
# can bias a long slot's CFO by more, so the search also reaches nearly half way to the pilots' first alias.
_SLOT_CYCLES, _PILOT_CYCLES = 0.47, 0.4
# Pilots are fitted this far beyond either end of their burst.
_EDGE_SYMBOLS = 2


class _SlotFrontEnd(SingleCarrierFrontEnd):
    waveform: Slotted

    def __init__(self, waveform: Slotted, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        period = self.mark_lag = CHIPS * self.sps
        self.mark_length, self.training_length = waveform.repeats * period, waveform.preamble_symbols * self.sps
        self.training_end = self.origin + self.training_length - self.sps
        self.history, self.lookahead = self.training_length + self.origin + 7 * period, self.window_length + 7 * period
        self.search_reach, self.chunk = self.mark_length + 2 * period, max(self.chunk, 16 * period)
        self._identity = SlotIdentity(waveform)
        reach = settings.max_delay_symbols * self.sps
        self._slots = SlotSearch(waveform, self._identity, self.origin, self.grid.tap_step, reach)

    def training_spans(self) -> list[tuple[int, int]]:
        guards = (np.arange(1, self.waveform.relays) * self.waveform.slot_symbols - GUARD_SYMBOLS // 2) * self.sps
        return list(pairwise([self.rows[0], *(self.origin + guards).tolist(), self.training_end]))

    def find(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        half = self.mark_length // 2
        found = find_slots(samples, begin - half, end - half, self.sps, self.waveform.repeats)
        return [Mark(position + half, cfo) for position, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        # A mark is further off where the search has steered its antennas anew within the slot.
        room, length = (2 if len(samples) == 1 else 4) * self.mark_lag, self.mark_length
        first = mark.position - length // 2 - room
        beam = beams(samples[:, first : first + length + 2 * room], slice(room, room + length), self.mark_lag)[0]
        if not (found := self._identity.identify(beam, room, mark.cfo)):
            return None
        window = self.cut(samples, first + found[1] - found[0] * self.waveform.slot_symbols * self.sps)
        guess = self._slots.guess(window.samples) if window else None
        return self.follow(window, guess) if window and guess else None

    @abstractmethod
    def follow(self, window: Window, guess: Links) -> SingleCarrierObservation:
        """Refine a ``guess`` from the slots, and carry it through the data."""


class SlottedFrontEnd(TrackingFrontEnd, _SlotFrontEnd):
    """For frames that have no pilots."""


class PilotFrontEnd(_SlotFrontEnd):
    """It decides nothing, so it serves any code at any level."""

    def follow(self, window: Window, guess: Links) -> SingleCarrierObservation:
        # Only a channel code can do without the samples that a burst has hit.
        if self.waveform.fec:
            data = (self.origin + self.waveform.data_start * self.sps, self.rows[1])
            in_phase = float(np.sum(np.abs(guess.gains).sum(axis=(1, 2, 3)) ** 2))
            window = window._replace(hits=burst_weights(window.samples, data, self.sps, in_phase))
        runs, strengths = self._pilots.runs.copy(), np.abs(guess.gains[0, :, 0, 0]) ** 2
        runs[self._first_burst :] += round(strengths @ guess.delays_samples[:, 0] / strengths.sum()) - self.grid.due
        width = max(_SLOT_CYCLES / self.mark_length, _PILOT_CYCLES / (RUN_SYMBOLS * self.sps + self._burst))
        effort = Effort(cfo_width=width, least_turns=2, is_warm=False)
        known = self._pilots._replace(runs=np.minimum(runs, self.rows[1]))
        return self.observe(window, self.fit_in_parts(window, known, guess, effort))

    @cached_property
    def _burst(self) -> int:
        return (burst_symbols(self.waveform.relays) + 2 * _EDGE_SYMBOLS) * self.sps

    @cached_property
    def _first_burst(self) -> int:
        return len(self.training_runs(self._longest_run))

    @cached_property
    def _longest_run(self) -> int:
        """Runs are padded to one length, so the slots are cut about as short as the bursts."""
        return -(-self._burst // 16) * 16

    @cached_property
    def _pilots(self) -> Known:
        starts = np.flatnonzero(self.waveform.pilots[0])[:: burst_symbols(self.waveform.relays)]
        firsts = self.origin + self.training_length + (starts - _EDGE_SYMBOLS) * self.sps
        bursts = np.column_stack([firsts, firsts + self._burst])
        return self.whole._replace(runs=np.vstack([self.training_runs(self._longest_run), bursts]))
