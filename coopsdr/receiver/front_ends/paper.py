"""Wang and Ingram's own estimator and tracker (their section V), which may each stand in for the default one."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from coopsdr._support.arrays import Complexes, Samples
from coopsdr._support.errors import InputError
from coopsdr.receiver.detectors import fs_dfe
from coopsdr.receiver.front_ends.slotted import SlottedFrontEnd
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.receiver.links import Links
from coopsdr.receiver.model.observation import Window
from coopsdr.receiver.model.single_carrier import BandedSystem, SingleCarrierObservation
from coopsdr.receiver.search.ambiguity import Peak, links_at
from coopsdr.receiver.settings import PAPER_HAS_ONE_ANTENNA, ReceiverSettings
from coopsdr.waveform.slotted import CHIPS, Slotted

_TIMING_SYMBOLS = np.linspace(-0.5, 0.5, 65)
_LOOKAHEAD_SYMBOLS = 6
# The gains step from one sub-block to the next within this many symbols.
_STEP_SYMBOLS = 2


def chosen_front_end(waveform: Slotted, settings: ReceiverSettings) -> SlottedFrontEnd:
    wanted = "paper" in (settings.estimator, settings.tracker)
    return (PaperFrontEnd if wanted else SlottedFrontEnd)(waveform, settings)


class PaperFrontEnd(SlottedFrontEnd):
    """The paper takes the frame as found, so the search is the usual one."""

    @property
    def tracker(self) -> str:  # type: ignore[override]
        return "paper" if self.settings.tracker == "paper" else super().tracker

    def follow(self, window: Window, guess: Links) -> SingleCarrierObservation:
        if len(window.samples) > 1:
            raise InputError(PAPER_HAS_ONE_ANTENNA)
        if self.settings.estimator == "paper":
            guess = self._estimate_from_repeats(window, guess)
        if self.settings.tracker != "paper":
            return super().follow(window, guess)
        links = guess if self.settings.estimator == "paper" else self.fit_training(window, guess, is_warm=True)
        size, instants = self.settings.sub_block_symbols * self.sps, self.window_length // self.sps // _STEP_SYMBOLS + 1
        factors = np.zeros((self.waveform.relays, instants), np.complex64)
        blocks = np.linspace(0, self.window_length - 1, instants).astype(int) // size
        factors[list(links.heard)] = _sub_block_gains(self.observe(window, links), size)[:, blocks]
        return self.observe(window, replace(links, gains=links.gains * factors[:, None]))

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        return None if self.settings.tracker == "paper" else super().refit(observation, symbols, attempt)

    def _estimate_from_repeats(self, window: Window, found: Links) -> Links:
        """Each CFO from the turn between repeated sequences, then delay and gain from the correlation's peak.

        The turn gives a CFO only modulo 1/32 of the symbol rate. The paper is silent on the rest, which is taken
        from the search.
        """
        waveform, period = self.waveform, CHIPS * self.sps
        dc = self._residual(window, found).mean()
        peaks = {}
        for relay in found.heard:
            offset, delay = (
                relay * waveform.slot_symbols * self.sps,
                round(found.delays_samples[relay, 0] - self.grid.due),
            )
            template = waveform.shape(waveform.training[relay, : waveform.data_start])[waveform.margin + offset :]
            template = template[: waveform.repeats * period]
            first = self.origin + offset + delay
            slot = window.samples[0, first : first + len(template)] - dc
            rough = found.cfo_hz[relay]
            turn = np.vdot(slot[:-period], slot[period:]) * np.exp(-2j * np.pi * rough * period)
            cfo = rough + np.angle(turn) / (2 * np.pi * period)
            spectrum = np.fft.fft(slot * np.exp(-2j * np.pi * cfo * np.arange(len(slot)))) * np.fft.fft(template).conj()
            shifts = _TIMING_SYMBOLS * self.sps
            # A slot repeats one sequence, so only every few lines of its spectrum hold anything.
            lines = np.exp(2j * np.pi * np.outer(shifts, np.fft.fftfreq(period))) @ spectrum[:: waveform.repeats]
            gains = lines / (len(slot) * np.vdot(template, template).real)
            best = np.abs(gains).argmax()
            peaks[relay] = Peak(self.grid.due + delay + shifts[best], cfo, complex(gains[best]), first, 0.0)
        links = replace(links_at(peaks, waveform.relays, 1, 1.0), dc=np.array([dc]))
        return replace(links, noise_power=np.array([max(self._residual(window, links).var(), LEAST_NOISE)]))

    def _residual(self, window: Window, links: Links) -> Samples:
        """What ``links`` leave of the training."""
        left = window.samples[0] - self.observe(window, links).signal(self.waveform.training)
        return left[self.origin : self.training_end]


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
    carriers, responses, begin, stretch = observation.channel
    rows = (observation.lead + waveform.data_start + np.arange(count + code.shape[1] - 1)) * sps
    plain = (
        sliding_window_view(carriers, responses.shape[2], axis=1)[:, rows + begin]
        * responses[:, rows // sps // stretch]
    )
    columns = np.zeros((len(code), count, plain.shape[2] + (code.shape[1] - 1) * sps), np.complex64)
    for link, tap in zip(*np.nonzero(code), strict=True):
        columns[link, :, tap * sps : tap * sps + plain.shape[2]] += code[link, tap] * plain[link, tap : tap + count]
    return columns
