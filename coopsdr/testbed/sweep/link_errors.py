"""The squared errors of a frame's estimated links against the true ones, and their means over a row's frames."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopsdr._support.arrays import Bits, Complexes, Floats
from coopsdr.air.hop import Reception
from coopsdr.receiver.decoder import Frame
from coopsdr.receiver.links import Links
from coopsdr.testbed.results.blocks import LINK_ERRORS, LinkError, Outcomes
from coopsdr.testbed.sweep.link_bound import Spectrum, link_bounds
from coopsdr.waveform.base import Waveform

_INSTANTS = 16
_NEWTON_STEPS = 3
_NORMAL_95 = 1.96


class TrueLinks:
    """One frame's true links and their bounds. Receivers never see it: it is only shown what they ended with."""

    def __init__(self, waveform: Waveform, spectra: Sequence[Spectrum], bits: Bits, reception: Reception) -> None:
        links, count = reception.links, reception.samples.shape[-1]
        self._spectra, self._cfos = spectra, links.cfo_hz
        times = ((np.arange(_INSTANTS) + 0.5) / _INSTANTS - 0.5) * waveform.length
        middle = reception.start + waveform.length / 2
        self._times = middle + np.append(times, 0)
        self._responses = {k: _response(links, k, count, self._times, 0, spectra[k]) for k in links.heard}
        delays = links.delays_samples - 1e-6 * links.clock_ppm[:, None] * middle
        steady = replace(links, delays_samples=delays, gains=links.gains_at(np.array([middle / (count - 1)])))
        signals = (waveform.known_samples, waveform.modulate_all(bits))
        self._bounds = np.stack([link_bounds(own, steady, spectra, times) for own in signals], axis=2)

    def score(self, outcomes: Outcomes, frame: Frame | None, sample_rate: float) -> None:
        """Adds an entry to each of the ``link_errors``. That of a frame that was missed counts for nothing."""
        sums = np.zeros((len(LINK_ERRORS), 4))
        if frame is not None:
            observation, reported = frame.copy.observation, {link.relay - 1 for link in frame.links}
            window = observation.window
            links, first = observation.fitted.amplified(np.array(window.scales)), frame.start - observation.start
            for k, true in self._responses.items():
                spectrum = self._spectra[k]
                found = _response(links, k, window.samples.shape[1], self._times, first + window.start, spectrum)
                cfo_bounds, delay_bounds, response_bounds = self._bounds[k]
                sums[2] += _power(true, spectrum), _power(found - true, spectrum), *response_bounds
                if k in reported and found[:, -1].any():
                    sums[0] += 1, *(sample_rate**2 * np.append((links.cfo_hz[k] - self._cfos[k]) ** 2, cfo_bounds))
                    sums[1] += 1, _lateness(found[:, -1], true[:, -1], spectrum) ** 2, *delay_bounds
        for name, own in zip(LINK_ERRORS, sums.tolist(), strict=True):
            outcomes.link_errors.setdefault(name, []).append(LinkError(*(float(f"{value:.5g}") for value in own)))


def spectra_of(waveform: Waveform) -> list[Spectrum]:
    spectra = map(waveform.spectrum, range(1, waveform.relays + 1))
    return [(frequencies, powers / powers.sum()) for frequencies, powers in spectra]


def _response(links: Links, k: int, count: int, times: Floats, first: int, spectrum: Spectrum) -> Complexes:
    """(antenna, time, frequency): relay k's, with its carrier, of ``links`` over ``count`` samples from ``first``."""
    since, frequencies = times - first, spectrum[0]
    gains = links.gains_at(since / (count - 1))[:, k].swapaxes(1, 2)
    taps = np.exp(-2j * np.pi * np.outer(links.delays_samples[k] + first, frequencies))
    return (
        gains @ taps * np.exp(2j * np.pi * np.outer(since, links.cfo_hz[k] + 1e-6 * links.clock_ppm[k] * frequencies))
    )


def _power(response: Complexes, spectrum: Spectrum) -> float:
    """Summed over the antennas. The last instant, the frame's middle, is only for the delay."""
    return float(np.sum(np.abs(response[:, :-1]) ** 2 @ spectrum[1]) / _INSTANTS)


def _lateness(found: Complexes, true: Complexes, spectrum: Spectrum) -> float:
    """The delay that best turns the ``true`` response into the one ``found``, however that is split into taps."""
    frequencies, shares = spectrum
    products, steps = shares * np.sum(found * true.conj(), axis=0), np.diff(frequencies)
    pairs = (products[1:] * products[:-1].conj())[np.isclose(steps, steps.min())]
    delay = -np.angle(pairs.sum()) / (2 * np.pi * steps.min())
    offsets = frequencies - np.average(frequencies, weights=np.abs(products))
    for _ in range(_NEWTON_STEPS):
        left = products * np.exp(2j * np.pi * frequencies * delay)
        left *= np.exp(-1j * np.angle(left.sum()))
        delay -= offsets @ left.imag / (2 * np.pi * offsets**2 @ np.abs(left))
    return float(delay)


class LinkErrorTally:
    """Each mean is a ratio of two sums over the frames, and its interval comes from the spread between frames."""

    def __init__(self, relays: int) -> None:
        self._sums = {name: np.zeros(4) for name in LINK_ERRORS}
        self._products = {name: np.zeros((2, 2)) for name in LINK_ERRORS}
        self._relays, self._frames = relays, 0.0

    def add(self, outcomes: Outcomes, weights: Sequence[float]) -> None:
        for name, errors in outcomes.link_errors.items():
            weighted = np.array(errors) * np.array(weights or [1.0])[:, None]
            self._sums[name] += weighted.sum(axis=0)
            self._products[name] += weighted[:, :2].T @ weighted[:, :2]
        if outcomes.link_errors:
            self._frames += sum(weights) or len(outcomes.bit_errors)

    def columns(self) -> dict[str, float | None]:
        columns: dict[str, float | None] = {}
        for name in LINK_ERRORS:
            keys = [name + part for part in ("", "_low", "_high", "_crb", "_crb_all_known")]
            means = self._means(name)
            columns |= dict(zip(keys, means, strict=True)) if means else dict.fromkeys(keys)
        reported = float(self._sums[LINK_ERRORS[0]][0])
        return columns | {"links_reported": reported / (self._relays * self._frames) if self._frames else None}

    def _means(self, name: str) -> list[float] | None:
        count, error, *bounds = self._sums[name].tolist()
        if not count:
            return None
        mean = error / count
        residual = np.array([-mean, 1])
        # Squared errors are skewed, so the interval is even on a logarithmic scale.
        deviation = math.sqrt(max(residual @ self._products[name] @ residual, 0)) / error if error else 0
        factor = math.exp(_NORMAL_95 * deviation)
        return [mean, mean / factor, mean * factor, *(bound / count for bound in bounds)]
