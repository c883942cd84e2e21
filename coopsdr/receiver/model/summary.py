"""The few numbers that are reported of ``Links``."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Samples, kernel
from coopsdr._support.vectors import power
from coopsdr.receiver.levels import LEAST_NOISE
from coopsdr.receiver.links import Links
from coopsdr.waveform.base import Waveform

# A link is not reported if the whole frame holds less of it than this many times the noise variance, or if it
# is this far below the strongest: such a link was a false alarm, or a neighbour's leakage.
_LEAST_LINK_ENERGY, _LEAST_LINK_SHARE = 30.0, 1e-4
# Nor is one below both this Es/N0 and this share: a gain that may move can draw so much from the noise.
_FAINT, _FAINT_SHARE = 0.1, 1e-3
# A ray of this share of the strongest's power can be the first arrival.
_STRONG = 0.09
_MOST_INSTANTS = 64
# Correlations are looked up at so many points per tap, and taps that lie further apart than this add as powers.
_FINENESS, _CORRELATED_TAPS = 32, 16


class Link(NamedTuple):
    """What was estimated of one relay's link."""

    relay: int
    """From 1."""
    cfo: float
    """In cycles per sample."""
    delay: float
    """Samples from the observation's ``start`` to the arrival of the first strong ray, without the code's own delay."""
    power: float
    """Mean power per received sample during the data, in the units of the stream. The mean over the antennas."""
    snr: float
    """Its own Es/N0 on the air, all antennas together."""


class Rays(NamedTuple):
    """A link as it was in the middle of its frame, with delays in samples from the frame's start."""

    gains: Complexes
    """(ray), or with several antennas (antenna, ray)."""
    delays: Floats


class Summary(NamedTuple):
    start: int
    """The sample at which the earliest link's frame starts."""
    links: tuple[Link, ...]
    noise_power: float
    antenna_snrs: tuple[float, ...]


def summarise(waveform: Waveform, links: Links, scales: list[float], tap_step: int) -> Summary:
    """Each antenna's samples were divided by its one of the ``scales``. Taps were fitted ``tap_step`` samples apart."""
    found = _powers_and_arrivals(
        links.gains, links.delays_samples, _correlations(waveform, tap_step), tap_step
    ).tolist()
    powers, firsts = [row[1:] for row in found], [row[0] for row in found]
    noises, cfos, ppm = links.noise_power.tolist(), links.cfo_hz.tolist(), links.clock_ppm.tolist()
    units = [waveform.symbol_energy / max(noise, LEAST_NOISE) for noise in noises]
    snrs = [sum([own * unit for own, unit in zip(row, units, strict=True)]) for row in powers]
    strongest = max(snrs)
    chance = max(_LEAST_LINK_ENERGY * waveform.symbol_energy / waveform.length, min(_FAINT, _FAINT_SHARE * strongest))
    least = min(max(chance, _LEAST_LINK_SHARE * strongest), strongest)
    arrivals = {k: (firsts[k] + waveform.margin) / (1 + 1e-6 * ppm[k]) for k, snr in enumerate(snrs) if snr >= least}
    start, gains = round(min(arrivals.values())), [scale * scale / len(scales) for scale in scales]
    return Summary(
        start,
        tuple(
            [
                Link(k + 1, cfos[k], arrival - start, sumprod(powers[k], gains), snrs[k])
                for k, arrival in arrivals.items()
            ]
        ),
        sumprod(noises, gains),
        tuple([unit * sum([powers[k][a] for k in arrivals]) for a, unit in enumerate(units)]),
    )


def sumprod(left: list[float], right: list[float]) -> float:
    return sum([one * other for one, other in zip(left, right, strict=True)])


@kernel
def _powers_and_arrivals(gains: Samples, delays: Floats, correlations: Complexes, tap_step: int) -> Floats:
    """For each relay: the delay of its first strong ray, and its power at each antenna. Taps add up as signals."""
    (antennas, relays, taps, instants), middle = gains.shape, correlations.shape[1] // 2
    found, sizes, skip = np.zeros((relays, 1 + antennas)), np.empty((2, taps)), -(-instants // _MOST_INSTANTS)
    share = 1 / len(range(0, instants, skip))
    for k in range(relays):
        for p in range(taps):
            sizes[0, p] = sizes[1, p] = 0
            for a in range(antennas):
                for t in range(0, instants, skip):
                    response = 0j
                    for q in range(taps):
                        apart = round((delays[k, p] - delays[k, q]) * _FINENESS / tap_step)
                        response += correlations[k, middle + apart] * gains[a, k, q, t] if abs(apart) <= middle else 0j
                    found[k, 1 + a] += share * (gains[a, k, p, t].conjugate() * response).real
                    sizes[0, p], sizes[1, p] = sizes[0, p] + power(gains[a, k, p, t]), sizes[1, p] + power(response)
        # Taps beside the strongest mostly correct the pulse's shape, and those of alternating sign shape only what lies
        # outside the signal's band. Neither is an earlier arrival.
        strongest = np.argmax(sizes[0])
        found[k, 0] = delays[k, strongest]
        for p in range(taps):
            is_ray = min(sizes[0, p], sizes[1, p]) > _STRONG * sizes[0, strongest]
            if is_ray and delays[k, p] < delays[k, strongest] - 1.5 * tap_step:
                found[k, 0] = min(found[k, 0], delays[k, p])
        for a in range(antennas):
            found[k, 1 + a] = max(found[k, 1 + a], 0.0)
    return found


@lru_cache(16)
def _correlations(waveform: Waveform, tap_step: int) -> Complexes:
    """(relay, lag): the autocorrelation of each relay's data, with no lag in the middle."""
    lags = np.arange(-_CORRELATED_TAPS * _FINENESS, _CORRELATED_TAPS * _FINENESS + 1) * tap_step / _FINENESS
    spectra = map(waveform.spectrum, range(1, waveform.relays + 1))
    return np.array([np.exp(2j * np.pi * np.outer(lags, band)) @ powers / powers.sum() for band, powers in spectra])


def rays_of(links: Links, relay: int, start: int, middle: int, count: int) -> Rays:
    """Of ``links`` over ``count`` samples, for a frame that has this ``start`` and ``middle``. Relays count from 0."""
    gains = links.gains_at(np.array([middle / (count - 1)]))[:, relay, :, 0] * np.exp(
        2j * np.pi * links.cfo_hz[relay] * middle
    )
    used = gains.any(axis=0) | (np.arange(gains.shape[1]) == 0)
    delays = links.delays_samples[relay, used] - 1e-6 * links.clock_ppm[relay] * middle - start
    return Rays(gains[:, used] if len(gains) > 1 else gains[0, used], delays)
