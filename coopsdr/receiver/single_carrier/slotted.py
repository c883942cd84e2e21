"""Finds frames by the repeated sequence in any one of their training slots.

1. The search marks whatever repeats as a slot does.
2. The slot's spectrum tells which sequence it holds, and so where the frame starts.
3. Every relay's slot is searched over delay and frequency.
"""

import math

import numpy as np

from coopsdr._arrays import Complexes, Floats, Samples, in_place
from coopsdr._lanes import LANES, load, powers, spread, store, to_alignment
from coopsdr.receiver.base import Mark
from coopsdr.receiver.lane_fft import Transform, plan_transform, transform
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.single_carrier.ambiguity import Peak, find_peak
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.single_carrier.repetition import find_slots, level
from coopsdr.receiver.single_carrier.tracking_front_end import TrackingFrontEnd
from coopsdr.receiver.vectors import clear, power
from coopsdr.waveform.slotted import CHIPS, SEQUENCES, Slotted

# The chance that noise or data at one delay and CFO passes for a slot, and for one more relay of a frame.
_FALSE_SLOT = 1e-12
_FALSE_LINK = 1e-6
# A slot that one of our sequences explains this well need not be compared with the other waveforms' sequences.
_CERTAIN_SHARE = 0.6
# The spectral lines of a sequence that are used, either side of its carrier.
_LINES = 20


class SlottedFrontEnd(TrackingFrontEnd):
    def __init__(self, waveform: Slotted, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self._period = CHIPS * self.sps
        self._slot = waveform.repeats * self._period
        self.training_length = waveform.data_start * self.sps
        self.history = self.training_length + self.origin + 5 * self._period
        self.lookahead = self.window_length + 5 * self._period
        self.chunk = max(self.chunk, 16 * self._period)

        def shaped(sequence: Floats, repeats: int) -> Samples:
            return waveform.shape(np.tile(sequence, repeats))[waveform.margin :][: repeats * self._period]

        self._templates = [shaped(SEQUENCES[index], waveform.repeats) for index in waveform.sequences]
        periods = np.array([shaped(sequence, 3)[self._period : 2 * self._period] for sequence in SEQUENCES])
        lines = np.fft.fft(periods).take(range(-_LINES, _LINES), axis=1)
        self._period_filters = periods.conj()
        self._lines = (lines / np.linalg.norm(lines, axis=1, keepdims=True)).conj()
        self._own_lines = self._lines.take(waveform.sequences, axis=0)

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        half = self._slot // 2
        found = find_slots(samples, begin - half, end - half, self.sps, self.waveform.repeats)
        return [Mark(position + half, cfo) for position, cfo in found]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        start = self._locate(samples, mark)
        window = None if start is None else self.cut(samples, start)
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
        return self.observe(window, relays, self.follow(window, relays, self.first_fit(peaks, positions)))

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

    def _locate(self, samples: Samples, mark: Mark) -> int | None:
        """The start of the frame that has a slot around ``mark``, to half a symbol."""
        period, repeats, own = self._period, self.waveform.repeats, self.waveform.sequences
        first = mark.position - self._slot // 2
        spectrum = np.fft.fft(level(samples[first : first + self._slot], period, mark.cfo).ravel())
        plan, work = plan_transform(2 * CHIPS), np.empty(period + 2 * _LINES + (2 * CHIPS + 2) * LANES, np.complex64)
        share, slot, shift, lag = _identify(spectrum, repeats, self._own_lines, plan, work)
        if share < 1 - _FALSE_SLOT ** (1 / (CHIPS * repeats)):
            return None
        if share < _CERTAIN_SHARE and _identify(spectrum, repeats, self._lines, plan, work)[1] != own[slot]:
            return None
        # The spectrum gives the delay only within one period: take the run of periods that matches best.
        first += round(lag * self.sps / 2) - 2 * period
        around = level(samples[first : first + (repeats + 3) * period], period, mark.cfo + shift / period)
        matches = around.dot(self._period_filters[own[slot]]).tolist()
        runs = [abs(sum(matches[skipped : skipped + repeats])) for skipped in range(4)]
        return first + runs.index(max(runs)) * period - slot * self.waveform.slot_symbols * self.sps


@in_place
def _identify(
    spectrum: Complexes, repeats: int, lines: Samples, plan: Transform, work: Samples
) -> tuple[float, int, int, int]:
    """Which row of ``lines`` a slot's ``spectrum`` holds.

    Returns the share of the energy in its band that its strongest ray explains, the row, its CFO in cycles per
    period, and its delay in half symbols. Rows and CFOs are ranked by Σ |correlation|⁴ over the delays, which is
    large for a few rays as well as for one.
    """
    period, delays = len(spectrum) // repeats, len(plan.places)
    comb, work = work[-period - 2 * _LINES :], work[to_alignment(work) : -period - 2 * _LINES]
    for line in range(len(comb)):
        comb[line] = spectrum[(line - _LINES) % period * repeats]
    row = shift = lag = 0
    most = top = 0.0
    for candidate in range(len(lines)):
        for first in range(0, period, LANES):
            for line in range(2 * _LINES):
                store(work, line * LANES, load(comb, first + line) * lines[candidate, line])
            clear(work[2 * _LINES * LANES :])
            transform(plan, work)
            scores = spread(0j)
            for delay in range(delays):
                scores += powers(powers(load(work, delay * LANES)))
            store(work, delays * LANES, scores)
            for lane in range(LANES):
                if work[delays * LANES + lane].real > most:
                    row, shift, most, top = candidate, first + lane, work[delays * LANES + lane].real, 0.0
                    for delay in range(delays):
                        strength = power(work[plan.places[delay] + lane])
                        if strength > top:
                            lag, top = -delay % delays, strength
    energy = 1e-30
    for index in range((shift - _LINES) * repeats, (shift + _LINES) * repeats):
        energy += power(spectrum[index % len(spectrum)])
    return top / energy, row, shift, lag
