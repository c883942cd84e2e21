"""The front end for the relays' OFDM frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Samples
from coopsdr.receiver.base import Mark, TrueLink
from coopsdr.receiver.ofdm.acquisition import ARRIVAL, CFO, HEARD, LEAST_NOISE
from coopsdr.receiver.ofdm.front_end import OfdmFrontEnd
from coopsdr.receiver.ofdm.observation import Channel, Lock, OfdmObservation
from coopsdr.receiver.ofdm.transforms import cut_windows
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.ofdm.cooperative import Cooperative
from coopsdr.waveform.resample import REACH, resample


class System(NamedTuple):
    """received = matrix() @ data + noise, with one entry of the leading axis per code word."""

    received: Complexes
    noise: float
    observation: "CooperativeObservation"

    def matrix(self) -> Complexes:
        return self.observation.waveform.mix(self.observation.carriers, self.observation.data_gains)


@dataclass(frozen=True)
class CooperativeObservation(OfdmObservation):
    fitted_bits: bytes = b""
    """The decisions to which the channel was last fitted."""

    @property
    def data_gains(self) -> Samples:
        """(data rows, columns)"""
        return self.data_turns * self.channel.response.ravel()

    @cached_property
    def system(self) -> System:
        return System(self.waveform.stack(self.data_windows), self.lock.noise, self)


class CooperativeFrontEnd(OfdmFrontEnd[CooperativeObservation]):
    def __init__(self, waveform: Cooperative, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        self._starts = waveform.row_starts(waveform.row_count)

    def estimate(self, samples: Samples, mark: Mark) -> CooperativeObservation | None:
        waveform = self.waveform
        if (lock := self._lock(samples, mark, waveform.length)) is None:
            return None
        fields = self._track(samples, lock, self._starts, waveform.pilot_rows, waveform.pilots)
        return CooperativeObservation(waveform, self.settings, length=waveform.length, **fields)

    def refit(
        self, observation: CooperativeObservation, symbols: Complexes, attempt: int
    ) -> CooperativeObservation | None:
        waveform, bits = self.waveform, self.waveform.demodulate(symbols)
        if bits.tobytes() == observation.fitted_bits:
            return None
        return replace(self._refit_to(observation, waveform.grid(waveform.symbols(bits))), fitted_bits=bits.tobytes())

    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> CooperativeObservation:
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
        channel = Channel(found[CFO], response, turns.repeat(response.shape[1], axis=2), link_powers)
        return CooperativeObservation(
            waveform,
            self.settings,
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
