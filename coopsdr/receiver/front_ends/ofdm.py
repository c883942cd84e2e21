"""The OFDM front end that the cooperative schemes and Wi-Fi share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Floats, Integers, Samples, kernel
from coopsdr._support.vectors import add_scaled, power
from coopsdr.receiver.estimation.tone_tracking import Channel, Known, ResponsePrior, average_across_tones, fit_link
from coopsdr.receiver.front_ends.base import FrontEnd
from coopsdr.receiver.kernels.spectra import cut_windows, shifted_spectra, synthesise
from coopsdr.receiver.model.observation import Link, Rays
from coopsdr.receiver.model.ofdm import Lock, OfdmObservation
from coopsdr.receiver.search.long_training import ARRIVAL, CFO, CFO_VARIANCE, HEARD, acquire
from coopsdr.receiver.search.marks import Mark
from coopsdr.receiver.search.short_training import PERIODS_AFTER, PERIODS_BEFORE, find_short_trainings
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.ofdm.base import Ofdm

# Two crystals 50 ppm apart slip by one sample in this many. Longer frames are fitted in growing parts.
_STEADY_SAMPLES = 20_000
_MOST_DRIFT = 5e-4
# Room for the tails of a ray that lies between two samples.
_OUTER_RAYS = 4
_NOTHING = np.zeros((0, 0, 0), np.complex64)

_Observation = TypeVar("_Observation", bound=OfdmObservation)


class OfdmFrontEnd(FrontEnd[_Observation]):
    waveform: Ofdm
    chunk = 32768

    def __init__(self, waveform: Ofdm, settings: ReceiverSettings) -> None:
        super().__init__(waveform, settings)
        # A mark is the middle of the short training.
        self._mark_offset = waveform.short_length // 2
        self.history = self._mark_offset + PERIODS_BEFORE * waveform.period + 2 * waveform.size
        slack = 2 * waveform.size + PERIODS_AFTER * waveform.period
        self.lookahead = round(waveform.length * (1 + _MOST_DRIFT)) + slack
        self.training_length = waveform.preamble_length
        self._prior = ResponsePrior.within(waveform.prefix, waveform.tones, waveform.size)

    def search(self, samples: Samples, begin: int, end: int) -> Sequence[Mark]:
        offset = self._mark_offset
        starts = find_short_trainings(samples, begin - offset, end - offset, self.waveform.period)
        return [Mark(start + offset) for start in starts.tolist()]

    def rays(self, observation: _Observation) -> list[Rays]:
        """A ray at each whole sample in and near the prefix. On the relay's own tones they give its response."""
        waveform, channel, lock, found = self.waveform, observation.channel, observation.lock, []
        size, late = waveform.size, observation.start - lock.origin
        past = late + observation.length // 2 - observation.times - (size - 1) / 2
        row = int(np.abs(past).argmin())
        for link in observation.links:
            k = link.relay - 1
            turn = np.exp(2j * np.pi * (link.cfo * past[row] - waveform.tones[k] * observation.shifts[row] / size))
            response = channel.response[k] * channel.turns[k, row] * turn
            delays, inverse = self._rays_of_tones
            found.append(Rays(inverse[k] @ response / (lock.scale * (size / len(turn)) ** 0.5), delays - late))
        return found

    @cached_property
    def _rays_of_tones(self) -> tuple[Floats, NDArray[Any]]:
        waveform = self.waveform
        delays = np.arange(-_OUTER_RAYS, waveform.prefix + _OUTER_RAYS + 1.0)
        return delays, np.linalg.pinv(np.exp(-2j * np.pi * waveform.tones[:, :, None] * delays / waveform.size), 1e-2)

    def _lock(self, samples: Samples, mark: Mark, length: int) -> Lock | None:
        """Read the preamble at ``mark``. DC is measured over ``length`` samples."""
        waveform, start = self.waveform, mark.position - self._mark_offset
        links = np.zeros((4, waveform.relays))
        found = acquire(samples, start, length, waveform.short_length, waveform.long_training, waveform.prefix, links)
        return Lock(*found, links) if found[-1] else None

    def _track(self, samples: Samples, lock: Lock, starts: Integers, rows: Integers, sent: Samples) -> dict[str, Any]:
        """The fields of the observation whose windows are due at ``starts``. Relay k ``sent[k]`` in its ``rows[k]``."""
        times, shifts, reach = starts, np.zeros(len(starts), np.int64), _STEADY_SAMPLES
        while True:
            windows = cut_windows(samples, lock.origin, times, self.waveform.size, lock.dc, lock.scale)
            if starts.item(-1) <= reach:
                channel = self._fit(windows, _NOTHING, self._known(sent, rows, times, shifts), lock)[0]
                fields = self._describe(lock, channel)
                fields["windows"], fields["times"], fields["shifts"] = windows, times, shifts
                return fields
            near = sent * ((starts[rows] <= reach) | (rows == rows[:, :1]))[..., None]
            drift = self._fit(windows, _NOTHING, self._known(near, rows, times, shifts), lock)[1]
            shifts = np.rint(np.clip(drift, -_MOST_DRIFT, _MOST_DRIFT) * (starts - starts[0])).astype(np.int64)
            times, reach = starts + shifts, 4 * reach

    def _refit_to_tones(self, observation: _Observation, sent: Samples, doubt: float = 0.0) -> _Observation:
        """Fit again to all that was ``sent`` but for a variance of ``doubt``, without interference and DC."""
        tones, lock, (cfos, response, turns, _) = self.waveform.tones, observation.lock, observation.channel
        expected = response[:, None] * turns * sent
        residual = observation.windows - synthesise(expected, cfos, tones, self.waveform.size)
        dc = residual.mean()
        rows = np.tile(np.arange(len(residual)), (len(tones), 1))
        known = self._known(sent, rows, observation.times, observation.shifts)
        blurred = lock._replace(noise=lock.noise * (1 + doubt * observation.snr))
        channel = self._fit(residual - dc, expected, known, blurred)[0]
        return replace(observation, windows=observation.windows - dc, **self._describe(lock, channel))

    def _known(self, sent: Samples, rows: Integers, times: Integers, shifts: Integers) -> Known:
        return Known(sent, rows, times, shifts, self.waveform.tones, self.waveform.size)

    def _fit(self, windows: Samples, removed: Samples, known: Known, lock: Lock) -> tuple[Channel, float]:
        """The channel, and the slope of the relays' lateness. ``removed`` has been taken out of the ``windows``."""
        relays, width = known.tones.shape
        turns = np.zeros((relays, len(known.times), width), np.complex64)
        channel = Channel(np.empty(relays), np.zeros((relays, width), np.complex64), turns, np.zeros(relays))
        return channel, _fit_links(windows, removed, known, lock.links, lock.noise, self._prior, channel)

    def _describe(self, lock: Lock, channel: Channel) -> dict[str, Any]:
        size, unit, found = self.waveform.size, lock.scale**-2, lock.links.tolist()
        arrivals, heard, links = found[ARRIVAL], found[HEARD], []
        first = round(min(compress(arrivals, heard)))
        for k in compress(range(len(heard)), heard):
            links.append(Link(k + 1, channel.cfos.item(k) / size, arrivals[k] - first, channel.powers.item(k) * unit))
        noise = lock.noise * unit
        return {
            "start": lock.origin + first,
            "links": tuple(links),
            "noise_power": noise,
            "lock": lock,
            "channel": channel,
        }


@kernel
def _fit_links(
    windows: Samples,
    removed: Samples,
    known: Known,
    links: Floats,
    noise: float,
    prior: ResponsePrior,
    channel: Channel,
) -> float:
    """Fill the ``channel``. Returns the relays' mean clock drift, weighted by their power."""
    (sent, rows, times, _, tones, size), (cfos, response, _, powers) = known, channel
    relays, width = tones.shape
    received = shifted_spectra(windows, rows, links[CFO], tones)
    for k in range(len(removed)):
        for b in range(len(times)):
            add_scaled(received[k, b], removed[k, b], 1 + 0j)
    drifts, total = 0.0, 1e-100
    for k in range(relays):
        cfos[k] = links[CFO, k]
        if not links[HEARD, k]:
            continue
        drift = fit_link(received[k], known, k, links[CFO, k], links[CFO_VARIANCE, k], noise, channel)
        error = 0.0
        for i in range(width):
            energy = 1e-6
            for j in range(rows.shape[1]):
                energy += power(sent[k, j, i])
            error += noise / energy / width
        average_across_tones(response[k], error, prior.vectors[k], prior.values[k])
        for i in range(width):
            powers[k] += power(response[k, i]) / size
        drifts += drift * powers[k]
        total += powers[k]
    return drifts / total
