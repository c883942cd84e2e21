"""Finds frames by the repeated sequence in any one of their training slots.

1. The correlation of the samples with themselves one sequence later peaks in a slot, whatever its CFO and rays.
   A tone or DC correlates just as well half a sequence later, where training does not, which rules them out.
2. The slot's spectrum tells which sequence it holds, and so where the frame starts.
3. Every relay's slot is searched over delay and frequency.
"""

import numpy as np
import scipy.fft

from coopsdr._arrays import Complexes, Floats, Samples, kernel
from coopsdr.receiver.base import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.single_carrier.ambiguity import find_peak
from coopsdr.receiver.single_carrier.model import power
from coopsdr.receiver.single_carrier.observation import SingleCarrierObservation
from coopsdr.receiver.single_carrier.tracking_front_end import TrackingFrontEnd
from coopsdr.waveform.slotted import CHIPS, SEQUENCES, Slotted

# The repetition statistic is exponential with mean 1 on noise and on data. Passing it only costs time.
_REPETITION_THRESHOLD = 9.0
# The chance that noise or data at one delay and CFO passes for a slot, and for one more relay of a frame.
_FALSE_SLOT = 1e-12
_FALSE_LINK = 1e-6
# A slot that one of our sequences explains this well need not be compared with the other waveforms' sequences.
_CERTAIN_SHARE = 0.6
_BAND = np.arange(-20, 20)


class SlottedFrontEnd(TrackingFrontEnd):
    def __init__(self, waveform: Slotted, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self._period = CHIPS * self.sps
        self._slot = waveform.repeats * self._period
        self.training_length = waveform.data_start * self.sps
        self.history = self.training_length + self.origin + 4 * self._period
        self.lookahead = self.window_length + 4 * self._period

        def shaped(sequence: Floats, repeats: int) -> Samples:
            return waveform.shape(np.tile(sequence, repeats))[waveform.margin :][: repeats * self._period]

        self._templates = [shaped(SEQUENCES[index], waveform.repeats) for index in waveform.sequences]
        self._periods = np.array([shaped(sequence, 3)[self._period : 2 * self._period] for sequence in SEQUENCES])
        lines = scipy.fft.fft(self._periods)[:, _BAND]
        self._lines = (lines / np.linalg.norm(lines, axis=1, keepdims=True)).conj()
        self._bands = (np.arange(self._period)[:, None] + _BAND) % self._period

    def search(self, samples: Samples, begin: int, end: int) -> list[Mark]:
        half = self._slot // 2
        found = _find_repetitions(samples, begin - half, end - half, self.sps, self.waveform.repeats)
        return [Mark(int(position) + half, cfo) for position, cfo in found.tolist()]

    def estimate(self, samples: Samples, mark: Mark) -> SingleCarrierObservation | None:
        start = self._locate(samples, mark)
        window = None if start is None else self.cut(samples, start)
        if window is None:
            return None
        steady = window.samples - window.samples[self.origin : self.origin + self.training_length].mean()
        step = self.grid.ray_step
        reach = -(-self.settings.max_delay_symbols * self.sps // step) * step
        relays, peaks, positions = [], [], []
        for relay, template in enumerate(self._templates):
            position = self.origin + relay * self.waveform.slot_symbols * self.sps
            peak = find_peak(steady, template, range(position - reach, position + reach + 1, step))
            if peak.significance > -np.log(_FALSE_LINK):
                relays.append(relay)
                peaks.append(peak)
                positions.append(position)
        if not relays:
            return None
        return self.observe(window, relays, self.follow(window, relays, self.first_fit(peaks, positions)))

    def _locate(self, samples: Samples, mark: Mark) -> int | None:
        """The start of the frame that has a slot around ``mark``, to half a symbol."""
        period, repeats = self._period, self.waveform.repeats
        first = mark.position - self._slot // 2
        around = samples[first - 2 * period : first + self._slot + 2 * period].astype(np.complex128)
        around -= around[2 * period : -2 * period].mean()
        around *= np.exp(-2j * np.pi * mark.cfo * np.arange(len(around)))
        spectrum = scipy.fft.fft(around[2 * period : -2 * period])
        own = self.waveform.sequences
        share, sequence, shift, lag = self._identify(spectrum, own)
        if share < 1 - _FALSE_SLOT ** (1 / (CHIPS * repeats)):
            return None
        if share < _CERTAIN_SHARE:
            share, sequence, shift, lag = self._identify(spectrum, tuple(range(len(SEQUENCES))))
            if sequence not in own:
                return None
        # The spectrum gives the delay only within one period: take the run of periods that holds the most.
        template = self._periods[sequence] * np.exp(2j * np.pi * shift * np.arange(period) / period)
        matches = around[lag : lag + (repeats + 3) * period].reshape(-1, period) @ template.conj()
        best = int(np.abs(np.convolve(matches, np.ones(repeats), "valid")).argmax())
        return first + lag + (best - 2) * period - own.index(sequence) * self.waveform.slot_symbols * self.sps

    def _identify(self, spectrum: Samples, sequences: tuple[int, ...]) -> tuple[float, int, int, int]:
        """Which sequence a slot's ``spectrum`` holds: the share of the energy in its band that its strongest ray
        explains, the sequence, its CFO in cycles per period, and its delay within a period."""
        repeats = self.waveform.repeats
        spectrum = (spectrum / (np.abs(spectrum).max() + 1e-300)).astype(np.complex64)
        energies = (np.abs(spectrum) ** 2).reshape(-1, repeats).sum(axis=1)[self._bands].sum(axis=1)
        products = spectrum[::repeats][self._bands] * self._lines[list(sequences), None]
        profiles = np.abs(scipy.fft.ifft(products, 2 * CHIPS, norm="forward")) ** 2
        index, shift, lag = _strongest_cluster(profiles)
        share = float(profiles[index, shift, lag]) / (float(energies[shift]) + 1e-30)
        return share, sequences[index], shift, round(lag * self.sps / 2)


@kernel
def _strongest_cluster(profiles: Floats) -> tuple[int, int, int]:
    """The peak among (sequences, CFOs, delays) that has the most power in and near it, as the rays of a link do."""
    best, most = (0, 0, 0), -1.0
    floor = 0.5 * profiles.max()
    lags = profiles.shape[2]
    for index in range(profiles.shape[0]):
        for shift in range(profiles.shape[1]):
            for lag in range(lags):
                if profiles[index, shift, lag] >= floor:
                    total = 2.0 * profiles[index, shift, lag]
                    for near in range(lag - 8, lag + 9):
                        total += profiles[index, shift, near % lags]
                    if total > most:
                        best, most = (index, shift, lag), total
    return best


@kernel
def _lag_statistic(products: Complexes, width: int) -> tuple[Floats, Complexes]:
    """|Σ p|² / Σ |p|² over ``width`` products from each one on, and the sums Σ p."""
    sums = np.zeros(len(products) - width + 1, np.complex128)
    statistic = np.zeros(len(sums))
    total, energy, most = 0j, 0.0, 1e-300
    for m in range(len(products)):
        total += products[m]
        energy += power(products[m])
        most = max(most, energy)
        if m >= width - 1:
            # The floor covers the rounding that a strong burst leaves in the running sums.
            statistic[m - width + 1] = power(total) / max(energy, 1e-14 * most)
            sums[m - width + 1] = total
            total -= products[m - width + 1]
            energy -= power(products[m - width + 1])
    return statistic, sums


@kernel
def _find_repetitions(samples: Samples, begin: int, end: int, sps: int, repeats: int) -> Floats:
    """Rows of (first sample, CFO modulo a cycle per period) for what look like slots from ``begin`` up to ``end``."""
    period, width = CHIPS * sps, (repeats - 1) * CHIPS
    count = -(-(end - begin) // sps) + 2 * CHIPS
    first = begin - period
    span = samples[first : first + (count + width + CHIPS) * sps].astype(np.complex128)
    span -= span.mean()
    whole = np.zeros(count + width - 1, np.complex128)
    half = np.zeros_like(whole)
    for m in range(len(whole)):
        for i in range(sps):
            n = np.uint64(m * sps + i)
            whole[m] += span[n + np.uint64(period)] * np.conj(span[n])
            half[m] += span[n + np.uint64(period // 2)] * np.conj(span[n])
    statistic, sums = _lag_statistic(whole, width)
    steadiness, _ = _lag_statistic(half, width)
    for m in range(count):
        if statistic[m] < 2 * steadiness[m]:
            statistic[m] = 0
    found = np.empty((count // CHIPS + 1, 2))
    marks = 0
    for m in range(CHIPS, count - CHIPS):
        is_peak = statistic[m] > max(_REPETITION_THRESHOLD, statistic[m - 1]) and statistic[m] >= statistic[m + 1]
        if is_peak and statistic[m - CHIPS : m + CHIPS + 1].argmax() == CHIPS:
            found[marks, 0], found[marks, 1] = first + m * sps, np.angle(sums[m]) / (2 * np.pi * period)
            marks += 1
    return found[:marks]
