"""Wang and Ingram's own estimator and tracker (their section V), which may each stand in for the default one."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.estimation.link_model import AMPLITUDE, DELAY, FREQUENCY, PHASE, Fit
from coopsdr.receiver.front_ends.slotted import SlottedFrontEnd
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.receiver.model.single_carrier import BandedSystem, SingleCarrierObservation, Window
from coopsdr.receiver.search.ambiguity import Peak
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.slotted import CHIPS, Slotted

_TIMING_SYMBOLS = np.linspace(-0.5, 0.5, 65)
_LOOKAHEAD_SYMBOLS = 6


def chosen_front_end(waveform: Slotted, settings: ReceiverSettings) -> SlottedFrontEnd:
    wanted = "paper" in (settings.estimator, settings.tracker)
    return (PaperFrontEnd if wanted else SlottedFrontEnd)(waveform, settings)


class PaperFrontEnd(SlottedFrontEnd):
    """The paper takes the frame as found, so the search is the usual one."""

    @property
    def tracker(self) -> str:  # type: ignore[override]
        return "paper" if self.settings.tracker == "paper" else super().tracker

    def follow(self, window: Window, relays: Sequence[int], fit: Fit, *wander: float) -> Fit:
        if self.settings.estimator == "paper":
            fit = self._estimate_from_repeats(window, relays, fit)
        if self.settings.tracker != "paper":
            return super().follow(window, relays, fit, *wander)
        if self.settings.estimator == "joint":
            self.fit_to_training(window, relays, fit, True)
        size = self.settings.sub_block_symbols * self.sps
        gains = _sub_block_gains(self.observe(window, relays, fit), size)
        gains = gains[:, np.arange(self.segments) * self.grid.segment // size]
        fit.path[:, :, PHASE] += np.unwrap(np.angle(gains))
        fit.path[:, :, AMPLITUDE] *= np.maximum(np.abs(gains), 1e-4)
        return fit

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        return None if self.settings.tracker == "paper" else super().refit(observation, symbols, attempt)

    def _estimate_from_repeats(self, window: Window, relays: Sequence[int], found: Fit) -> Fit:
        """Each CFO from the turn between repeated sequences, then delay and gain from the correlation's peak.

        The turn gives a CFO only modulo 1/32 of the symbol rate. The paper is silent on the rest, which is taken
        from the search.
        """
        waveform, period = self.waveform, CHIPS * self.sps
        dc = self._residual(window, relays, found).mean()
        peaks = []
        for relay, state in zip(relays, found.path[:, 0], strict=True):
            offset, delay = relay * waveform.slot_symbols * self.sps, round(state[DELAY])
            template = waveform.shape(waveform.training[relay, : waveform.data_start])[waveform.margin + offset :]
            template = template[: waveform.repeats * period]
            first = self.origin + offset + delay
            slot = window.samples[first : first + len(template)] - dc
            rough = state[FREQUENCY] / (2 * np.pi)
            turn = np.vdot(slot[:-period], slot[period:]) * np.exp(-2j * np.pi * rough * period)
            cfo = rough + np.angle(turn) / (2 * np.pi * period)
            spectrum = np.fft.fft(slot * np.exp(-2j * np.pi * cfo * np.arange(len(slot)))) * np.fft.fft(template).conj()
            shifts = _TIMING_SYMBOLS * self.sps
            # A slot repeats one sequence, so only every few lines of its spectrum hold anything.
            lines = np.exp(2j * np.pi * np.outer(shifts, np.fft.fftfreq(period))) @ spectrum[:: waveform.repeats]
            gains = lines / (len(slot) * np.vdot(template, template).real)
            best = np.abs(gains).argmax()
            peaks.append(Peak(delay + shifts[best], cfo, complex(gains[best]), first, 0.0))
        fit = self.first_fit(peaks, [0] * len(peaks))
        fit.dc[0], fit.noise[0] = dc, max(float(self._residual(window, relays, fit).var()), LEAST_NOISE)
        return fit

    def _residual(self, window: Window, relays: Sequence[int], fit: Fit) -> Samples:
        """What ``fit`` leaves of the training."""
        left = window.samples - self.observe(window, relays, fit).signal(self.waveform.training)
        return left[self.origin : (self.lead + self.waveform.data_start - 1) * self.sps]


def _sub_block_gains(observation: SingleCarrierObservation, size: int) -> Complexes:
    """(links, sub-blocks): what equation 4 found in the sub-block before each, as a factor on the first estimates."""
    waveform, sps = observation.waveform, observation.waveform.samples_per_symbol
    columns = _coded_columns(observation)
    links, count, height = columns.shape
    top = (observation.lead + waveform.data_start) * sps + observation.channel.begin
    received = observation.heard
    only = np.eye(waveform.relays, dtype=np.float32)[:, :, None]
    signals = np.array([observation.signal(waveform.training * only[relay]) for relay in observation.relays])
    gains = np.ones((links, -(-len(received) // size)), np.complex64)
    decided = 0
    for block in range(top // size, gains.shape[1] - 1):
        wanted = min(-((top - (block + 1) * size) // sps), count) - decided
        if wanted <= 0:
            break
        ahead = min(wanted + height // sps + _LOOKAHEAD_SYMBOLS, count - decided)
        rows = top + decided * sps + np.arange(ahead)[:, None] * sps + np.arange(height)
        span = slice(rows[0, 0], rows[-1, -1] + 1)
        combined = np.tensordot(gains[:, block], columns[:, decided : decided + ahead], 1)
        if decided + ahead < count:
            combined[rows >= span.start + ahead * sps] = 0
        unexplained = received[span] - gains[:, block] @ signals[:, span]
        system = BandedSystem(unexplained, combined, sps, observation.noise)
        decisions = fs_dfe.equalise(system, waveform.constellation.points).decisions
        for link in range(links):
            sent = columns[link, decided : decided + wanted] * decisions[:wanted, None]
            np.add.at(signals[link], rows[:wanted].ravel(), sent.ravel())
        decided += wanted
        if 2 * wanted * sps > size:
            own = slice(block * size, (block + 1) * size)
            gains[:, block + 1 :] = np.linalg.lstsq(signals[:, own].T, received[own])[0][:, None]
    return gains


def _coded_columns(observation: SingleCarrierObservation) -> Samples:
    """(links, data symbols, rows): each link's share of the ``columns`` of the observation's ``system``."""
    waveform, sps = observation.waveform, observation.waveform.samples_per_symbol
    code, count = observation.filters.taps[list(observation.relays)], waveform.data_symbols
    carriers, responses, begin = observation.channel
    rows = (observation.lead + waveform.data_start + np.arange(count + code.shape[1] - 1)) * sps
    segments = rows * responses.shape[1] // carriers.shape[1]
    plain = sliding_window_view(carriers, responses.shape[2], axis=1)[:, rows + begin] * responses[:, segments]
    columns = np.zeros((len(code), count, plain.shape[2] + (code.shape[1] - 1) * sps), np.complex64)
    for link, tap in zip(*np.nonzero(code), strict=True):
        columns[link, :, tap * sps : tap * sps + plain.shape[2]] += code[link, tap] * plain[link, tap : tap + count]
    return columns
