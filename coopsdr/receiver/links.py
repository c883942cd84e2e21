"""The one model of the links. For antenna a, with n counted from the first sample that was given,

    r[a, n] = Σ_k Σ_p gains[a, k, p](n) · exp(j2π · cfo[k] · n / rate) · x_k((1 + ε_k) · n − delays[k, p])
              + dc[a] + noise

x_k is what relay k sends, band-limited between its samples, and ε_k is its clock's error. The receiver counts time in
samples, so inside it the rate is 1 and ``cfo_hz`` holds cycles per sample. ``Links.at_rate`` converts at the edge.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from coopsdr._support.arrays import Complexes, Floats, read_only

_ZEROS: Any = None
"""The default of a field that is all zeros, in the shape that the gains call for."""
# A gain this far above the samples describes nothing in them, and its powers would overflow in single precision.
_MOST_GAIN = 1e5
# Twice what two of the simulator's worst crystals can differ by.
_MOST_PPM = 4000


@dataclass(frozen=True, eq=False)
class Links:
    """Every link from the relays to the destination's antennas, over a stretch of samples.

    >>> links = Links(cfo_hz=[500.0], delays_samples=[[12.5]], gains=[[[[1, 1j]]]], noise_power=[0.01])
    >>> links.gains_at(np.array([0.5])).item()
    (0.5+0.5j)
    """

    cfo_hz: Floats
    """(relay): each carrier against the destination's, whose antennas share one oscillator."""
    delays_samples: Floats
    """(relay, tap): where the first of the relay's samples arrives."""
    gains: Complexes
    """(antenna, relay, tap, instant). The instants lie evenly from the first sample to the last, with straight lines
    between them, and one instant means a steady link. A relay that is silent has zeros."""
    noise_power: Floats
    """(antenna): the variance of the noise, per sample."""
    clock_ppm: Floats = _ZEROS
    """(relay): how much faster each sample clock runs than the destination's."""
    dc: Complexes = _ZEROS
    """(antenna)."""
    error_variances: Floats = _ZEROS
    """(antenna, relay): the power per sample that errors in a link's estimate leave. Detectors count it as noise."""

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["gains"] = gains = np.ascontiguousarray(self.gains, np.complex64)
        for name in ("cfo_hz", "delays_samples", "noise_power"):
            if (values := np.ascontiguousarray(fields[name])).dtype.kind not in "fiu":
                raise TypeError(f"{name} must be real numbers, not {values.dtype}")
            fields[name] = values.astype(float, copy=False)
        for name, shape, kind in (
            ("clock_ppm", gains.shape[1:2], float),
            ("dc", gains.shape[:1], complex),
            ("error_variances", gains.shape[:2], float),
        ):
            fields[name] = np.zeros(shape, kind) if fields[name] is None else np.ascontiguousarray(fields[name], kind)

    @property
    def heard(self) -> tuple[int, ...]:
        """The relays that are not silent, counted from 0."""
        return tuple(np.nonzero(self.gains.any(axis=(0, 2, 3)))[0].tolist())

    def check(self, antennas: int, relays: int) -> None:
        """Raise ValueError unless every field has the shape that so many antennas and relays call for."""
        if self.gains.ndim != 4 or self.gains.shape[:2] != (antennas, relays) or not self.gains.size:
            raise ValueError(
                f"gains must be (antenna, relay, tap, instant), here ({antennas}, {relays}, …), not {self.gains.shape}"
            )
        shapes = {"cfo_hz": (relays,), "delays_samples": self.gains.shape[1:3], "noise_power": (antennas,)}
        shapes |= {"clock_ppm": (relays,), "dc": (antennas,), "error_variances": (antennas, relays)}
        for name, shape in shapes.items():
            if (found := getattr(self, name).shape) != shape:
                raise ValueError(f"{name} must have the shape {shape}, not {found}")
        if (self.noise_power < 0).any() or (self.error_variances < 0).any():
            raise ValueError("noise_power and error_variances must not be negative")

    def wild(self, levels: Floats) -> dict[str, NDArray[np.bool_]]:
        """Which values of each field are not finite or out of all range, at a rate of 1 and antennas of these rms."""
        most = _MOST_GAIN * np.where(levels > 0, levels, 1.0)
        limits = {"cfo_hz": 0.5, "delays_samples": 2.0**31, "clock_ppm": _MOST_PPM, "gains": most[:, None, None, None]}
        limits |= {"dc": most, "noise_power": most**2, "error_variances": most[:, None] ** 2}
        return {name: ~(np.abs(values) <= np.asarray(limits[name])) for name, values in vars(self).items()}

    def read_only(self) -> Self:
        return replace(self, **{name: read_only(values) for name, values in vars(self).items()})

    def gains_at(self, shares: Floats) -> Complexes:
        """The gains at these shares of the way from the first sample to the last. Beyond the ends they hold."""
        last = self.gains.shape[3] - 1
        places = np.clip(shares, 0, 1) * last
        before = places.astype(int)
        earlier, later = self.gains[..., before], self.gains[..., np.minimum(before + 1, last)]
        return earlier + (later - earlier) * (places - before).astype(np.float32)

    def at_rate(self, factor: float) -> Self:
        """The same links if the sample rate is ``factor`` times as high, in arrays of their own."""
        copies = {name: values.copy() for name, values in vars(self).items()}
        return replace(type(self)(**copies), cfo_hz=self.cfo_hz * factor)

    def amplified(self, factors: Floats) -> Self:
        """The links once each antenna's samples have been multiplied by its factor."""
        return replace(
            self,
            gains=self.gains * factors[:, None, None, None],
            noise_power=self.noise_power * factors**2,
            dc=self.dc * factors,
            error_variances=self.error_variances * factors[:, None] ** 2,
        )

    def cut(self, count: int, first: int, length: int) -> Self:
        """Of links over ``count`` samples at a rate of 1, those over ``length`` samples from ``first`` on."""
        gains, span = self.gains, max(count - 1, 1)
        if gains.shape[3] > 1:
            instants = round((gains.shape[3] - 1) * length / span) + 2
            gains = self.gains_at(np.linspace(first, first + length - 1, instants) / span)
        return replace(
            self,
            delays_samples=self.delays_samples - first * (1 + 1e-6 * self.clock_ppm[:, None]),
            gains=gains * np.exp(2j * np.pi * self.cfo_hz * first)[:, None, None],
        )
