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
# A ray of this share of the strongest's power can be the first arrival.
_STRONG = 0.09
_MOST_INSTANTS = 32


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
    if links.gains.shape[2] == 1:
        powers, firsts = _mean_powers(links.gains).tolist(), links.delays_samples.ravel().tolist()
    else:
        powers, firsts = _powers_and_arrivals(waveform, links, tap_step)
    noises, cfos, ppm = links.noise_power.tolist(), links.cfo_hz.tolist(), links.clock_ppm.tolist()
    units = [waveform.symbol_energy / max(noise, LEAST_NOISE) for noise in noises]
    snrs = [sum([own * unit for own, unit in zip(row, units, strict=True)]) for row in powers]
    strongest = max(snrs)
    least = min(
        max(_LEAST_LINK_ENERGY * waveform.symbol_energy / waveform.length, _LEAST_LINK_SHARE * strongest), strongest
    )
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
def _mean_powers(gains: Samples) -> Floats:
    """(relay, antenna), of links that have one tap."""
    antennas, relays, _, instants = gains.shape
    powers = np.zeros((relays, antennas))
    for a in range(antennas):
        for k in range(relays):
            for gain in gains[a, k, 0]:
                powers[k, a] += power(gain) / instants
    return powers


def _powers_and_arrivals(waveform: Waveform, links: Links, tap_step: int) -> tuple[list[list[float]], list[float]]:
    """Taps add up as signals, so a link's power is that of its response, weighted by the relay's spectrum."""
    gains, delays = links.gains[..., :: -(-links.gains.shape[3] // _MOST_INSTANTS)], links.delays_samples
    frequencies, shares = _spectra(waveform)
    phases = (2 * np.pi * frequencies[:, :, None] * (delays - delays[:, :1])[:, None]).astype(np.float32)
    turns = np.cos(phases) - 1j * np.sin(phases)
    responses = (turns.conj().swapaxes(1, 2) * shares[:, None] @ turns) @ gains
    powers = np.mean(np.sum(gains.conj() * responses, axis=2).real, axis=2)
    # Taps beside the strongest mostly correct the pulse's shape, and those of alternating sign shape only what lies
    # outside the signal's band. Neither is an earlier arrival.
    strengths, heights = (np.sum(np.abs(values) ** 2, axis=(0, 3)) for values in (gains, responses))
    strongest = np.take_along_axis(delays, strengths.argmax(axis=1)[:, None], 1)
    is_first = (np.minimum(strengths, heights) > _STRONG * strengths.max(axis=1, keepdims=True)) & (
        delays < strongest - 1.5 * tap_step
    )
    return np.maximum(powers.T, 0).tolist(), np.where(is_first, delays, strongest).min(axis=1).tolist()


@lru_cache(16)
def _spectra(waveform: Waveform) -> tuple[Floats, Floats]:
    frequencies, powers = map(np.array, zip(*map(waveform.spectrum, range(1, waveform.relays + 1)), strict=True))
    return frequencies, (powers / powers.sum(axis=1, keepdims=True)).astype(np.float32)


def rays_of(links: Links, relay: int, start: int, middle: int, count: int) -> Rays:
    """Of ``links`` over ``count`` samples, for a frame that has this ``start`` and ``middle``. Relays count from 0."""
    gains = links.gains_at(np.array([middle / (count - 1)]))[:, relay, :, 0] * np.exp(
        2j * np.pi * links.cfo_hz[relay] * middle
    )
    used = gains.any(axis=0) | (np.arange(gains.shape[1]) == 0)
    delays = links.delays_samples[relay, used] - 1e-6 * links.clock_ppm[relay] * middle - start
    return Rays(gains[:, used] if len(gains) > 1 else gains[0, used], delays)
