"""Measures the channel of a frame whose contents are known, far beyond the receiver's windows.

Matching pursuit fits r[n] = Σ_p g_p · exp(j2π f_p n) · x_k(p)(n − τ_p), where x_k is what relay k sent. Then the gains
may change from one part of the frame to the next, and what that explains besides is the links' variation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopsdr._support.arrays import Complexes, Floats, Integers

REACH_SAMPLES = 1100
"""How far from the frame's start a ray may lie: a little more than a config can delay a relay."""
MOST_SAMPLES = 2**15

_MOST_ROWS = 2560
_NEAR_STEPS = 72
_RAYS_PER_RELAY = 3
_PARTS = 12
# A ray is kept if it has this share of what was heard, and this many times what chance would explain of the rest.
_LEAST_SHARE, _ABOVE_CHANCE = 0.004, 30


class Ray(NamedTuple):
    relay: int
    delay: float
    """In samples."""
    cfo: float
    """In cycles per sample. It may be an alias, where only some samples are used."""
    power: float = 0


@dataclass(frozen=True)
class Sounding:
    rays: list[Ray]
    power: float
    """Of all that was heard, per sample."""
    variation: float
    """The power that steady links leave unexplained and changing ones do not."""
    rest: Floats
    """The power that is still unexplained in each part of the frame."""


def sound(heard: Complexes, sent: Complexes, step: int) -> Sounding:
    """``sent`` is (relays, samples), and ``heard`` has ``REACH_SAMPLES`` more on either side of those.

    A relay is first looked for near its place, at every ``step`` samples.
    """
    model = _Model(heard, sent)
    rays: list[Ray] = []
    residual = model.heard
    for _ in range(_RAYS_PER_RELAY * len(sent) + 2):
        cfos = {ray.relay: ray.cfo for ray in reversed(rays)}
        candidates = [
            model.best_delay(residual, relay, cfos[relay]) if relay in cfos else model.best_place(residual, relay, step)
            for relay in range(1, len(sent) + 1)
        ]
        best = max(candidates, key=lambda ray: ray.power)
        if best.power <= max(_LEAST_SHARE * _power(model.heard), _ABOVE_CHANCE * _power(residual) / len(residual)):
            break
        rays, residual = model.fit([*rays, best])
    parts = np.array_split(np.arange(len(residual)), _PARTS)
    columns = model.columns(rays)
    rest = np.array([_unexplained(columns[part], residual[part]) for part in parts])
    return Sounding(rays, _power(model.heard), max(_power(residual) - float(rest.mean()), 0), rest)


class _Model:
    """Only every few samples of a long frame are fitted. That aliases the CFOs, and does no other harm."""

    def __init__(self, heard: Complexes, sent: Complexes) -> None:
        self._size = 1 << (len(heard) - 1).bit_length()
        self._sent = np.pad(sent.astype(np.complex64), ((0, 0), (REACH_SAMPLES, REACH_SAMPLES)))
        self._spectra = np.fft.fft(self._sent, self._size)
        self._frequencies = np.fft.fftfreq(self._size)
        self._stride = -(-sent.shape[1] // _MOST_ROWS) | 1
        self._rows: Integers = np.arange(REACH_SAMPLES, REACH_SAMPLES + sent.shape[1], self._stride)
        self._times = self._rows - self._rows.mean()
        self._energies = np.sum(np.abs(self._sent[:, self._rows]) ** 2, axis=1) * len(self._rows)
        self.heard: Complexes = heard[self._rows] - heard[self._rows].mean()

    def best_place(self, residual: Complexes, relay: int, step: int) -> Ray:
        """Over every CFO, and the delays near the frame's start."""
        reach = min(_NEAR_STEPS * step, REACH_SAMPLES)
        delays = np.arange(-reach, reach + 1, step)
        products = residual.astype(np.complex64) * self._sent[relay - 1, self._rows - delays[:, None]].conj()
        size = 1 << (3 * len(residual) // 2).bit_length()
        powers = np.abs(np.fft.fft(products, size)) ** 2 / self._energies[relay - 1]
        delay, frequency = np.unravel_index(powers.argmax(), powers.shape)
        return Ray(
            relay, float(delays[delay]), float(np.fft.fftfreq(size, self._stride)[frequency]), float(powers.max())
        )

    def best_delay(self, residual: Complexes, relay: int, cfo: float) -> Ray:
        """Over every delay, at one CFO."""
        steady = np.zeros(self._size, complex)
        steady[self._rows] = residual * np.exp(-2j * np.pi * cfo * self._times)
        delays = np.arange(-REACH_SAMPLES, REACH_SAMPLES + 1)
        matches = np.fft.ifft(np.fft.fft(steady) * self._spectra[relay - 1].conj())[delays]
        powers = np.abs(matches) ** 2 / self._energies[relay - 1]
        return Ray(relay, float(delays[powers.argmax()]), cfo, float(powers.max()))

    def columns(self, rays: list[Ray], by_delay: bool = False) -> Complexes:
        """(rows, rays): each ray at unit gain, or its derivative ``by_delay``."""
        columns = np.zeros((len(self._rows), len(rays)), complex)
        turn = -2j * np.pi * self._frequencies
        for index, ray in enumerate(rays):
            spectrum = self._spectra[ray.relay - 1] * np.exp(turn * ray.delay) * (turn if by_delay else 1)
            columns[:, index] = np.fft.ifft(spectrum)[self._rows] * np.exp(2j * np.pi * ray.cfo * self._times)
        return columns

    def fit(self, rays: list[Ray]) -> tuple[list[Ray], Complexes]:
        """A Gauss-Newton step on every delay and CFO. Returns the rays with their powers, and what they leave."""
        columns, span = self.columns(rays), float(np.ptp(self._times))
        slopes = [self.columns(rays, by_delay=True), columns * (2j * np.pi * self._times / span)[:, None]]
        gains, *changes = _solve(np.hstack([columns, *slopes]), self.heard).reshape(3, -1)
        delays, cycles = np.clip((np.array(changes) / (gains + 1e-30)).real, -0.5, 0.5)
        rays = [
            Ray(ray.relay, ray.delay + delay, ray.cfo + turns / span)
            for ray, delay, turns in zip(rays, delays, cycles, strict=True)
        ]
        columns = self.columns(rays)
        parts = columns * _solve(columns, self.heard)
        rays = [ray._replace(power=_power(part)) for ray, part in zip(rays, parts.T, strict=True)]
        return rays, self.heard - parts.sum(axis=1)


def _solve(columns: Complexes, values: Complexes) -> Complexes:
    """Least squares, with a ridge that keeps nearly equal columns from taking large and opposite gains."""
    gram = columns.conj().T @ columns
    return np.linalg.solve(gram + np.diag(1e-3 * gram.diagonal() + 1e-20), columns.conj().T @ values)


def _unexplained(columns: Complexes, values: Complexes) -> float:
    """The power that a fit leaves, allowing for what it takes out of mere noise."""
    left = values - columns @ _solve(columns, values)
    return _power(left) * len(values) / max(len(values) - columns.shape[1], 1)


def _power(samples: Complexes) -> float:
    return float(np.mean(np.abs(samples) ** 2))
