"""What all single-carrier front ends share: the window's geometry, and where the data's pulses reach."""

import math
from functools import cached_property

import numpy as np

from coopsdr._support.arrays import Floats, Integers
from coopsdr.receiver.estimation.known import Known, cut_into_runs
from coopsdr.receiver.front_ends.base import FrontEnd
from coopsdr.receiver.kernels.signals import FINENESS, Grid, by_phases
from coopsdr.receiver.levels import MOST_DRIFT
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.pulse import sample_pulse
from coopsdr.waveform.single_carrier import SingleCarrier

# Its CFO is measured from run to run, which loses a sixteenth of the information with four.
_LEAST_TRAINING_RUNS = 4


class SingleCarrierFrontEnd(FrontEnd[SingleCarrierObservation]):
    waveform: SingleCarrier
    observation_type = SingleCarrierObservation

    def __init__(self, waveform: SingleCarrier, settings: ReceiverSettings, segment_symbols: int = 32) -> None:
        super().__init__(waveform, settings)
        sps = self.sps = waveform.samples_per_symbol
        self.pulse = sample_pulse(waveform.pulse, sps, FINENESS)
        """At ``FINENESS`` points per sample."""
        late = settings.max_delay_symbols + 1 + settings.max_spread_symbols + math.ceil(MOST_DRIFT * waveform.symbols)
        self.lead, step = waveform.pulse.span + late + 2, max(1, sps // 2)
        self.origin, segment = self.lead * sps, segment_symbols * sps
        side, due = settings.max_spread_symbols * sps // step, self.origin - waveform.margin
        self.grid = Grid(by_phases(self.pulse), waveform.margin, sps, segment, step, side, due, float(late * sps))
        self.window_length = -(-(waveform.symbols + 2 * self.lead) // segment_symbols) * segment
        self.rows = (self.origin, self.origin + waveform.length - sps)
        self.training_end = self.origin + (waveform.data_start - 1) * sps
        """Up to this row the opening training is heard with next to nothing of the data."""
        self.mark_lag = max(1, sps // 4)

    def training_spans(self) -> list[tuple[int, int]]:
        return [(self.rows[0], self.training_end)]

    def training_runs(self, longest: int) -> Integers:
        shortest = min(end - begin for begin, end in self.training_spans())
        return cut_into_runs(self.training_spans(), min(longest, -(-shortest // _LEAST_TRAINING_RUNS)))

    @cached_property
    def whole(self) -> Known:
        waveform, grid = self.waveform, self.grid
        data = cut_into_runs([(self.training_end, self.rows[1])], grid.segment)
        unknown = np.zeros(self.window_length // self.sps)
        unknown[self.lead + waveform.places] = ~waveform.training[:, waveform.places].any(axis=0)
        runs, spill = np.vstack([self.training_runs(grid.segment), data]), grid.reach + grid.side_taps * grid.tap_step
        return Known(self.place(waveform.training), runs, self.power_of(unknown), 1.0, spill)

    def power_of(self, variances: Floats) -> Floats:
        """What symbols of these ``variances``, one for each period of the window, give each of its samples."""
        # Averaged over a sample's width, because a tap's delay is rounded when this is looked up.
        sums = np.cumsum(np.pad(self.pulse**2, (FINENESS // 2 + 1, FINENESS // 2 + self.sps * FINENESS)))[::FINENESS]
        energies, span = np.diff(sums) / FINENESS, self.waveform.pulse.span
        phases = [np.convolve(variances, energies[i :: self.sps])[span:][: len(variances)] for i in range(self.sps)]
        return np.column_stack(phases).astype(np.float32).ravel()

    def check_delays(self, lateness: Floats) -> None:
        if np.abs(lateness).max(initial=0) > self.grid.most_lateness:
            raise ValueError("the links' delays exceed receiver.max_delay_symbols and receiver.max_spread_symbols")
