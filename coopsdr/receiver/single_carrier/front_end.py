"""What all single-carrier front ends share: the frame's window, refits, and the reports on its links."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coopsdr._arrays import Complexes, Floats, Samples, kernel
from coopsdr.receiver.base import FrontEnd, Link, TrueLink
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.receiver.single_carrier import model
from coopsdr.receiver.single_carrier.ambiguity import Peak
from coopsdr.receiver.single_carrier.model import AMPLITUDE, DELAY, FREQUENCY, PHASE, Fit, Grid, power
from coopsdr.receiver.single_carrier.observation import Channel, SingleCarrierObservation
from coopsdr.receiver.single_carrier.refit import LEAST_NOISE, refit
from coopsdr.waveform.pulse import sample_pulse
from coopsdr.waveform.single_carrier import SingleCarrier

_MOST_DRIFT = 2e-4
# A link is not reported if the whole frame holds less of it than this many times the noise variance, or if it
# is this far below the strongest: such a link was a false alarm, or a neighbour's leakage.
_LEAST_LINK_ENERGY = 30.0
_LEAST_LINK_SHARE = 1e-4


@dataclass(frozen=True)
class Window:
    """A frame with room around it, divided by ``scale``. It begins at ``start`` among the front end's samples."""

    samples: Samples
    scale: float
    start: int


class SingleCarrierFrontEnd(FrontEnd[SingleCarrierObservation]):
    def __init__(self, waveform: SingleCarrier, settings: ReceiverSettings, segment_symbols: int = 32) -> None:
        super().__init__(waveform, settings)
        sps = self.sps = waveform.samples_per_symbol
        pulse = np.append(sample_pulse(waveform.pulse, sps, model.FINENESS), [0, 0]).astype(np.float32)
        max_delay = (settings.max_delay_symbols + 1) * sps + _MOST_DRIFT * waveform.length
        self.grid = Grid(pulse, waveform.margin, sps, segment_symbols * sps, max(1, sps // 2), max_delay)
        self.side_rays = settings.max_spread_symbols * sps // self.grid.ray_step
        self.lead = waveform.pulse.span + math.ceil(max_delay / sps) + settings.max_spread_symbols + 2
        self.origin = self.lead * sps
        self.segments = -(-(waveform.symbols + 2 * self.lead) // segment_symbols)
        self.window_length = self.segments * self.grid.segment
        self.rows = (self.origin, self.origin + waveform.length - sps)
        """The part of the window that holds this frame and nothing of its neighbours."""

    def cut(self, samples: Samples, start: int) -> Window | None:
        """The window of a frame at ``start``, or None if it holds nothing."""
        window = samples[start - self.origin :][: self.window_length]
        scale = _deviation(window[self.rows[0] : self.rows[1]])
        if not 1e-36 < scale < 1e36:
            return None
        return Window(window * np.float32(1 / scale), scale, start - self.origin)

    def place(self, streams: Samples, relays: Sequence[int]) -> Samples:
        """Some rows of the waveform's ``streams``, with one column per symbol period of the window."""
        placed = np.zeros((len(relays), self.window_length // self.sps), np.complex64)
        placed[:, self.lead : self.lead + streams.shape[1]] = streams[list(relays)]
        return placed

    def first_fit(self, peaks: Sequence[Peak], positions: Sequence[int]) -> Fit:
        """Steady single-ray links, from where templates that belong at ``positions`` were found in the window."""
        path = np.empty((len(peaks), self.segments, 4))
        centres = (np.arange(self.segments) + 0.5) * self.grid.segment
        for link, peak, position in zip(path, peaks, positions, strict=True):
            link[:, PHASE] = np.angle(peak.gain) + 2 * np.pi * peak.cfo * (centres - peak.centre)
            link[:, FREQUENCY] = 2 * np.pi * peak.cfo
            link[:, AMPLITUDE] = max(abs(peak.gain), 1e-4)
            link[:, DELAY] = min(max(peak.position - position, -self.grid.max_delay), self.grid.max_delay)
        rays = np.zeros((len(peaks), 2 * self.side_rays + 1), np.complex64)
        rays[:, self.side_rays] = 1
        return Fit(path, rays, np.zeros(1, np.complex64), np.ones(1))

    def refit(
        self, observation: SingleCarrierObservation, symbols: Complexes, attempt: int
    ) -> SingleCarrierObservation | None:
        assert observation.fit is not None
        fit = observation.fit.copy()
        streams = self.place(self.waveform.streams(self.waveform.constellation.decide(symbols)), observation.relays)
        refit(self.grid, observation.samples, streams, fit, *self.rows, True)
        if attempt and fit.noise[0] > 0.99 * observation.noise:
            return None
        return self.observe(self.window_of(observation), observation.relays, fit)

    @staticmethod
    def window_of(observation: SingleCarrierObservation) -> Window:
        return Window(observation.samples, observation.scale, observation.window_start)

    def observe(self, window: Window, relays: Sequence[int], fit: Fit) -> SingleCarrierObservation:
        channel = Channel(*model.evaluate(self.grid, fit))
        summary = _summarise(self.grid, fit, channel, *self.rows).tolist()
        strongest = max(link_power for _, _, link_power in summary)
        least = max(_LEAST_LINK_ENERGY * fit.noise[0] / self.waveform.length, _LEAST_LINK_SHARE * strongest)
        links = [
            Link(relay + 1, cfo, delay, link_power)
            for relay, (cfo, delay, link_power) in zip(relays, summary, strict=True)
            if link_power >= min(least, strongest)
        ]
        return self._observation(window, relays, links, channel, complex(fit.dc[0]), float(fit.noise[0]), fit)

    def reveal(self, samples: Samples, links: Sequence[TrueLink], noise_power: float) -> SingleCarrierObservation:
        start = round(min(link.delays.min() for link in links))
        window = self.cut(samples, start)
        assert window is not None
        begin = -self.grid.reach - 1
        lags = math.ceil(max(link.delays.max() for link in links)) - start + 2 * self.grid.reach + 2
        if begin + lags > self.origin:
            raise ValueError("the links' delays exceed receiver.max_delay_symbols and receiver.max_spread_symbols")
        responses = np.zeros((len(links), 1, lags), np.complex64)
        ray, unused = np.empty((2, lags), np.complex64)
        for response, link in zip(responses, links, strict=True):
            for delay, gain in zip(link.delays, link.gains / window.scale, strict=True):
                model.fill_response(self.grid, np.array([gain], np.complex64), float(delay - start), begin, ray, unused)
                response += ray
        times = window.start + np.arange(self.window_length)
        carriers = np.exp(2j * np.pi * np.outer([link.cfo for link in links], times)).astype(np.complex64)
        reports = [
            Link(link.relay, link.cfo, link.delays.min() - start, float(np.sum(np.abs(response) ** 2)) / self.sps)
            for link, response in zip(links, responses, strict=True)
        ]
        noise = max(noise_power / window.scale**2, LEAST_NOISE)
        relays = [link.relay - 1 for link in links]
        return self._observation(window, relays, reports, Channel(carriers, responses, begin), 0j, noise, None)

    def _observation(
        self,
        window: Window,
        relays: Sequence[int],
        links: Sequence[Link],
        channel: Channel,
        dc: complex,
        noise: float,
        fit: Fit | None,
    ) -> SingleCarrierObservation:
        """``links`` come in the window's scale, with delays from its origin."""
        earliest, gain = round(min(link.delay for link in links)), window.scale**2
        return SingleCarrierObservation(
            waveform=self.waveform,
            settings=self.settings,
            start=window.start + self.origin + earliest,
            length=self.waveform.length,
            links=tuple(Link(link.relay, link.cfo, link.delay - earliest, link.power * gain) for link in links),
            noise_power=noise * gain,
            samples=window.samples,
            scale=window.scale,
            window_start=window.start,
            lead=self.lead,
            relays=tuple(relays),
            channel=channel,
            dc=dc,
            noise=noise,
            fit=fit,
        )


@kernel
def _deviation(samples: Samples) -> float:
    total, energy = 0j, 0.0
    for n in range(len(samples)):
        value = np.complex128(samples[n])
        total += value
        energy += power(value)
    return np.sqrt(max(energy / len(samples) - power(total / len(samples)), 0.0))


@kernel
def _summarise(grid: Grid, fit: Fit, channel: Channel, begin: int, end: int) -> Floats:
    """Each link's CFO in cycles per sample, the arrival of its first strong ray, and its power."""
    first = begin // grid.segment
    last = max((end - 1) // grid.segment, first + 1)
    steps = np.arange(first, last + 1) - (first + last) / 2
    summary = np.empty((len(fit.path), 3))
    for k in range(len(fit.path)):
        path, strengths = fit.path[k, first : last + 1], np.abs(fit.rays[k])
        # Rays half a symbol from the strongest mostly correct the pulse's shape, so they are no earlier arrival.
        ray = len(strengths) // 2
        for j in range(ray - 2, -1, -1):
            if strengths[j] > 0.3 * strengths.max():
                ray = j
        energy = (np.abs(channel.responses[k, first]) ** 2).sum()
        summary[k, 0] = (steps * path[:, PHASE]).sum() / (steps**2).sum() / grid.segment / (2 * np.pi)
        summary[k, 1] = path[0, DELAY] + (ray - len(strengths) // 2) * grid.ray_step
        summary[k, 2] = (path[:, AMPLITUDE] ** 2).mean() * energy / grid.sps
    return summary
