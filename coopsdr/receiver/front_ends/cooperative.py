"""The front end for the relays' OFDM frames."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.estimation.tone_tracking import Channel
from coopsdr.receiver.front_ends.ofdm import OfdmFrontEnd
from coopsdr.receiver.kernels.spectra import cut_windows, shifted_spectra
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.receiver.model.observation import TrueLink
from coopsdr.receiver.model.ofdm import AnyToneObservation, CooperativeObservation, Lock
from coopsdr.receiver.search.long_training import ARRIVAL, CFO, CFO_VARIANCE, HEARD
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.ofdm.cooperative import Cooperative
from coopsdr.waveform.resample import REACH, resample

# Over more pilots than these a carrier need not be steady. The search reaches this many standard deviations of the
# slot's CFO, in steps that drift this many radians apart.
_COHERENT_PILOTS, _DEVIATIONS, _STEP = 8, 4.5, 0.7


class CooperativeFrontEnd(OfdmFrontEnd[AnyToneObservation]):
    waveform: Cooperative

    def __init__(self, waveform: Cooperative, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self._starts = waveform.row_starts(waveform.row_count)

    def estimate(self, samples: Samples, mark: Mark) -> AnyToneObservation | None:
        waveform = self.waveform
        if (lock := self._lock(samples, mark, waveform.length)) is None:
            return None
        if waveform.fec:
            self._sharpen_cfos(samples, lock)
        fields = self._track(samples, lock, self._starts, waveform.pilot_rows, waveform.pilots)
        return CooperativeObservation(waveform=waveform, settings=self.settings, length=waveform.length, **fields)

    def refit(self, observation: AnyToneObservation, symbols: Complexes, attempt: int) -> AnyToneObservation | None:
        constellation = self.waveform.constellation
        bits = constellation.demodulate(symbols)[: self.waveform.packet.bit_count]
        if bits.tobytes() == observation.fitted_bits:
            return None
        return replace(self.refit_to(observation, self.waveform.symbols_of(bits), 0.0), fitted_bits=bits.tobytes())

    def refit_to(self, observation: AnyToneObservation, means: Samples, doubt: float) -> AnyToneObservation:
        return self._refit_to_tones(observation, self.waveform.grid(means), doubt)

    def _sharpen_cfos(self, samples: Samples, lock: Lock) -> None:
        """Where a channel code works, a tracker would slip between two pilots. The first few together do not."""
        waveform, links = self.waveform, lock.links
        rows = waveform.pilot_rows[:, :_COHERENT_PILOTS].copy()
        windows = cut_windows(samples, lock.origin, self._starts[: rows.max() + 1], waveform.size, lock.dc, lock.scale)
        heard = (
            shifted_spectra(windows, rows, links[CFO], waveform.tones) * waveform.pilots[:, :_COHERENT_PILOTS].conj()
        )
        for k in np.flatnonzero(links[HEARD]):
            turns = 2 * np.pi / waveform.size * (self._starts[rows[k]] - self._starts[rows[k, 0]])
            step, deviation = _STEP / turns[-1], links[CFO_VARIANCE, k] ** 0.5
            errors = step * np.arange(-(steps := int(_DEVIATIONS * deviation / step) + 1), steps + 1)
            phases = np.outer(links[CFO, k] + errors, turns).astype(np.float32)
            sums = (np.cos(phases) - 1j * np.sin(phases)) @ heard[k]
            scores = np.vecdot(sums, sums).real / (len(turns) * lock.noise) - (errors / deviation) ** 2 / 2
            links[CFO, k] += errors[scores.argmax()]
            links[CFO_VARIANCE, k] = step**2

    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> AnyToneObservation:
        waveform, size = self.waveform, self.waveform.size
        delays = np.concatenate([link.delays for link in links])
        powers = np.abs(np.concatenate([link.gains for link in links])) ** 2
        origin = round((delays.min() + delays.max() - waveform.prefix) / 2)
        scale = float(powers.sum() + noise_power + 1e-100) ** -0.5
        found = np.zeros((4, waveform.relays))
        found[CFO] = np.mean([link.cfo for link in links]) * size
        response = np.zeros(waveform.tones.shape, np.complex64)
        for link in links:
            k, strengths = link.relay - 1, np.abs(link.gains)
            found[CFO, k], found[HEARD, k] = link.cfo * size, 1
            found[ARRIVAL, k] = link.delays[strengths >= strengths.max() / 2].min() - origin
            response[k] = scale * self._true_response(link, origin)
        middles = origin + self._starts + (size - 1) / 2
        turns = np.exp(2j * np.pi * found[CFO][:, None, None] / size * middles[:, None]).astype(np.complex64)
        lock = Lock(origin, 0j, scale, noise_power * scale**2 + LEAST_NOISE, found)
        link_powers = (np.abs(response) ** 2).sum(axis=1, dtype=float) / size
        channel = Channel(found[CFO], response, turns.repeat(waveform.tones.shape[1], axis=2), link_powers)
        return CooperativeObservation(
            waveform=waveform,
            settings=self.settings,
            length=waveform.length,
            windows=cut_windows(samples, origin, self._starts, size, lock.dc, scale),
            times=self._starts,
            shifts=np.zeros_like(self._starts),
            **self._describe(lock, channel),
        )

    def _true_response(self, link: TrueLink, origin: int) -> Complexes:
        """Through the air's own interpolator, which is not flat on the outer tones of the papers' layouts."""
        tones, size = self.waveform.tones[link.relay - 1], self.waveform.size
        whole, lags = np.floor(link.delays - origin), np.arange(-REACH, REACH + 1)
        impulse = np.ones(1, np.complex64)
        taps = [resample(impulse, -REACH - fraction, 1, len(lags)) for fraction in link.delays - origin - whole]
        turns = np.exp(-2j * np.pi * (whole[:, None] + lags).ravel()[:, None] * tones / size)
        return np.sqrt(size / len(tones)) * (link.gains[:, None] * taps).ravel() @ turns
