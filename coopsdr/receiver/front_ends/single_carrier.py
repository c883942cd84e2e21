"""What all single-carrier front ends share: the frame's window, refits, and the reports on its links."""

import cmath
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, in_place, inner, kernel
from coopsdr._support.lanes import LANES, larger, load, spread, store
from coopsdr._support.vectors import dot, moments, power
from coopsdr.receiver.estimation import link_model as model
from coopsdr.receiver.estimation.first_fit import start_path
from coopsdr.receiver.estimation.link_model import AMPLITUDE, DELAY, PHASE, Channel, Fit, Grid
from coopsdr.receiver.estimation.refit import refit
from coopsdr.receiver.front_ends.base import FrontEnd
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.receiver.model.observation import Link, Rays, TrueLink
from coopsdr.receiver.model.single_carrier import SingleCarrierObservation, Window
from coopsdr.receiver.search.ambiguity import Peak
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.mixer import shift
from coopsdr.waveform.pulse import sample_pulse
from coopsdr.waveform.single_carrier import SingleCarrier

# A link is not reported if the whole frame holds less of it than this many times the noise variance, or if it
# is this far below the strongest: such a link was a false alarm, or a neighbour's leakage.
_LEAST_LINK_ENERGY = 30.0
_LEAST_LINK_SHARE = 1e-4
# What lies beside a frame is held to this many times the frame's level, so that no product of samples overflows.
_MOST_LEVEL = 1e7
_HOPELESS_ERRORS = 3
_UNIT_NOISE = np.ones(1)

_LinkFields = tuple[int, float, float, float]


class SingleCarrierFrontEnd(FrontEnd[SingleCarrierObservation]):
    waveform: SingleCarrier
    observation_type: type[SingleCarrierObservation] = SingleCarrierObservation

    def __init__(self, waveform: SingleCarrier, settings: ReceiverSettings, segment_symbols: int = 32) -> None:
        super().__init__(waveform, settings)
        sps = self.sps = waveform.samples_per_symbol
        self.pulse = sample_pulse(waveform.pulse, sps, model.FINENESS)
        """At ``FINENESS`` points per sample."""
        max_delay = (settings.max_delay_symbols + 1) * sps + model.MOST_DRIFT * waveform.length
        phases = model.by_phases(self.pulse)
        self.grid = Grid(phases, waveform.margin, sps, segment_symbols * sps, max(1, sps // 2), max_delay)
        self.side_rays = settings.max_spread_symbols * sps // self.grid.ray_step
        self._one_ray = np.eye(1, 2 * self.side_rays + 1, self.side_rays, np.complex64)
        self.lead = waveform.pulse.span + math.ceil(max_delay / sps) + settings.max_spread_symbols + 2
        self.origin = self.lead * sps
        self.segments = -(-(waveform.symbols + 2 * self.lead) // segment_symbols)
        self.window_length = self.segments * self.grid.segment
        self.rows = (self.origin, self.origin + waveform.length - sps)
        """The part of the window that holds this frame and nothing of its neighbours."""
        self.data_rows = (self.origin + waveform.data_start * sps, self.rows[1])
        self.training_end = self.data_rows[0] - sps
        """Up to this row nothing of the data is heard."""

    def cut(self, samples: Samples, start: int) -> Window | None:
        """The window of a frame at ``start``, or None if it holds nothing."""
        window = np.empty(self.window_length, np.complex64)
        scale = normalise(samples, start - self.origin, self.rows, window)
        return Window(window, scale, start - self.origin) if scale else None

    def fit_to_training(self, window: Window, relays: Sequence[int], fit: Fit, with_rays: bool) -> Samples:
        """Improve ``fit`` on what comes before the data. Returns the streams of that part."""
        streams = self._preambles.take(relays, axis=0)
        refit(self.grid, window.samples, streams, fit, (self.rows[0], self.training_end), with_rays)
        return streams

    @cached_property
    def _preambles(self) -> Samples:
        training = self.waveform.training[:, : self.training_end // self.sps + 1 - self.lead]
        return self.place(training, range(len(training)))

    def place(self, streams: Samples, relays: Sequence[int]) -> Samples:
        """Some rows of the waveform's ``streams``, with one column per symbol period of the window."""
        placed = np.zeros((len(relays), self.window_length // self.sps), np.complex64)
        placed[:, self.lead : self.lead + streams.shape[1]] = streams.take(relays, axis=0)
        return placed

    def first_fit(self, peaks: Sequence[Peak], positions: Sequence[int]) -> Fit:
        """Steady single-ray links, from where templates that belong at ``positions`` were found in the window."""
        paths = np.empty((len(peaks), self.segments, 4))
        for (found, cfo, gain, centre, _), position, path in zip(peaks, positions, paths, strict=True):
            peak = Peak(float(found), float(cfo), complex(gain), float(centre), 0.0)
            start_path(self.grid, peak, int(position), path)
        return self.single_rays(paths)

    def single_rays(self, paths: Floats) -> Fit:
        return Fit(paths, self._one_ray.repeat(len(paths), 0), np.zeros(1, np.complex64), _UNIT_NOISE.copy())

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        if attempt == 0 and self.is_hopeless(observation):
            return None
        better = self.refit_to(observation, self.waveform.constellation.decide(symbols), 0.0)
        return None if better is None or (attempt and better.noise > 0.99 * observation.noise) else better

    def refit_to(
        self, observation: SingleCarrierObservation, means: Samples, doubt: float
    ) -> SingleCarrierObservation | None:
        if observation.fit is None:
            return None
        window, fit, weights = observation.window, observation.fit.copy(), observation.window.weights
        if doubt:
            unknown = doubt * sum([link.power for link in observation.links]) / observation.noise_power
            weights = np.ones(self.window_length, np.complex64) if weights is None else weights.copy()
            weights[self.training_end :] *= (1 + unknown) ** -0.5
        streams = self.place(self.waveform.streams(means), observation.relays)
        refit(self.grid, window.samples, streams, fit, self.rows, True, weights)
        return self.observe(window, observation.relays, fit)

    def is_hopeless(self, observation: SingleCarrierObservation) -> bool:
        """Whether noise alone should cause so many errors that no refit lets the frame pass its CRC."""
        distance = self.waveform.constellation.least_distance
        errors = self.waveform.data_symbols * math.erfc(distance * math.sqrt(observation.data_snr) / 2) / 2
        return self.waveform.packet.checked and errors >= _HOPELESS_ERRORS

    def rays(self, observation: SingleCarrierObservation) -> list[Rays]:
        fit, window, grid, found = observation.fit, observation.window, self.grid, []
        assert fit is not None
        start = observation.start - window.start
        segment, beyond = divmod(start + observation.length // 2, grid.segment)
        for link in observation.links:
            k = observation.relays.index(link.relay - 1)
            phase, frequency, amplitude, delay = fit.path[k, segment].tolist()
            gain = cmath.rect(window.scale * amplitude, phase + frequency * (beyond - grid.segment / 2))
            used = [(j, ray) for j, ray in enumerate(fit.rays[k].tolist(), -self.side_rays) if ray]
            delays = [self.origin - start + delay + j * grid.ray_step for j, _ in used]
            found.append(Rays(np.array([gain * ray for _, ray in used], np.complex64), np.array(delays)))
        return found

    def observe(self, window: Window, relays: Sequence[int], fit: Fit, **more: Any) -> SingleCarrierObservation:
        """The ``fit`` must not change afterwards. ``more`` are the fields that the ``observation_type`` adds."""
        summaries, noise = _summarise(self.grid, fit.rays, fit.path, self.rows).tolist(), fit.noise.item()
        strongest = max([level for _, _, level in summaries])
        least = min(max(_LEAST_LINK_ENERGY * noise / self.waveform.length, _LEAST_LINK_SHARE * strongest), strongest)
        links = [
            (relay + 1, cfo, delay, level)
            for relay, (cfo, delay, level) in zip(relays, summaries, strict=True)
            if level >= least
        ]
        channel = partial(model.evaluate, self.grid, fit)
        return self._observation(window, relays, links, channel, fit.dc.item(), noise, fit, **more)

    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> SingleCarrierObservation:
        start = round(min(link.delays.min() for link in links))
        window = self.cut(samples, start)
        assert window is not None
        begin = -self.grid.reach - 1
        lags = math.ceil(max(link.delays.max() for link in links)) - start + 2 * self.grid.reach + 2
        if begin + lags > self.origin:
            raise ValueError("the links' delays exceed receiver.max_delay_symbols and receiver.max_spread_symbols")
        responses = np.zeros((len(links), 1, lags), np.complex64)
        carriers = np.empty((len(links), self.window_length), np.complex64)
        for response, carrier, link in zip(responses, carriers, links, strict=True):
            # The pulse is linear between the points of its table, as it is for estimated links.
            times = begin + np.arange(lags) - (link.delays[:, None] - start) + self.grid.reach
            rays = np.interp(times * model.FINENESS, np.arange(len(self.pulse)), self.pulse, 0, 0)
            response[0] = link.gains / window.scale @ rays
            turn = cmath.exp(2j * math.pi * link.cfo * window.start)
            carrier[:] = shift(np.ones(self.window_length, np.complex64), link.cfo, turn)
        reports = [
            (link.relay, link.cfo, link.delays.min() - start, float(np.sum(np.abs(response) ** 2)) / self.sps)
            for link, response in zip(links, responses, strict=True)
        ]
        noise = max(noise_power / window.scale**2, LEAST_NOISE)
        relays = [link.relay - 1 for link in links]
        channel = partial(Channel, carriers, responses, begin)
        return self._observation(window, relays, reports, channel, 0j, noise, None)

    def _observation(
        self,
        window: Window,
        relays: Sequence[int],
        links: Sequence[_LinkFields],
        evaluate: Callable[[], Channel],
        dc: complex,
        noise: float,
        fit: Fit | None,
        **more: Any,
    ) -> SingleCarrierObservation:
        """``links`` come in the window's scale, with delays from its origin."""
        earliest, gain = round(min([delay for _, _, delay, _ in links])), window.scale**2
        return self.observation_type(
            waveform=self.waveform,
            settings=self.settings,
            start=window.start + self.origin + earliest,
            length=self.waveform.length,
            links=tuple([Link(relay, cfo, delay - earliest, level * gain) for relay, cfo, delay, level in links]),
            noise_power=noise * gain,
            window=window,
            lead=self.lead,
            relays=tuple(relays),
            evaluate=evaluate,
            dc=dc,
            noise=noise,
            fit=fit,
            **more,
        )


@in_place
def normalise(samples: Samples, first: int, rows: tuple[int, int], window: Samples) -> float:
    """Fill ``window`` from ``first`` on, divided by the deviation of its ``rows``. Returns that, or 0 if it is none."""
    scale = math.sqrt(moments(samples[first + rows[0] : first + rows[1]])[1])
    if not scale > 1e-37:
        return 0.0
    gain, floor = 1 / scale, spread(complex(-_MOST_LEVEL, -_MOST_LEVEL))
    for n in range(0, len(window), LANES):
        store(window, n, larger(larger(load(samples, first + n) * -gain, floor) * -1.0, floor))
    return scale


@kernel
def _summarise(grid: Grid, rays: Samples, paths: Floats, rows: tuple[int, int]) -> Floats:
    """Of each link: its CFO in cycles per sample, the arrival of its first strong ray, and its power."""
    summaries = np.empty((len(paths), 3))
    shapes = np.empty((2, 2 * grid.reach + rays.shape[1] * grid.ray_step), np.complex64)
    for k in range(len(paths)):
        summaries[k, 0], summaries[k, 1], summaries[k, 2] = _summary(grid, rays[k], paths[k], rows, shapes)
    return summaries


@inner
def _summary(
    grid: Grid, rays: Samples, path: Floats, rows: tuple[int, int], shapes: Samples
) -> tuple[float, float, float]:
    first = rows[0] // grid.segment
    last = max((rows[1] - 1) // grid.segment, first + 1)
    moment = inertia = gain = strongest = 0.0
    for s in range(first, last + 1):
        offset = s - (first + last) / 2
        moment += offset * path[s, PHASE]
        inertia += offset * offset
        gain += path[s, AMPLITUDE] * path[s, AMPLITUDE] / (last + 1 - first)
    for ray in rays:
        strongest = max(strongest, power(ray) + 0.0)
    # Rays half a symbol from the strongest mostly correct the pulse's shape, so they are no earlier arrival.
    centre = earliest = len(rays) // 2
    for j in range(centre - 2, -1, -1):
        # Rays of alternating sign shape only what lies outside the signal's band.
        together = rays[j] + 0.5 * (rays[j + 1] + (rays[j - 1] if j else 0))
        if power(rays[j]) > 0.09 * strongest and power(together) > 0.09 * strongest:
            earliest = j
    cfo = moment / inertia / (2 * math.pi * grid.segment)
    delay = path[first, DELAY] + (earliest - centre) * grid.ray_step
    model.fill_response(grid, rays, 0.0, -(shapes.shape[1] // 2), shapes[0], shapes[1])
    return cfo, delay, gain * dot(shapes[0], 0, shapes[0]).real / grid.sps
