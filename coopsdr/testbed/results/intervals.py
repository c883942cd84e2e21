"""Confidence intervals of error rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Rate(NamedTuple):
    """With the two ends of its 95 % interval."""

    value: float
    low: float
    high: float

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high


def proportion_interval(errors: int, trials: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95 % interval."""
    from scipy.special import betaincinv

    low = betaincinv(errors, trials - errors + 1, 0.025) if errors else 0.0
    high = betaincinv(errors + 1, trials - errors, 0.975) if errors < trials else 1.0
    return float(low), float(high)


def gamma_quantile(mean: float, variance: float, level: float) -> float:
    from scipy.special import gammaincinv

    return float(gammaincinv(mean**2 / variance, level)) * variance / mean if variance > 0 else mean


@dataclass
class Bursts:
    """Errors among the ``size`` bits, or symbols, of each frame. Frames are independent; errors inside one are not."""

    size: int
    frames: int = 0
    frames_hit: int = 0
    errors: int = 0
    squares: int = 0
    largest: int = 0

    def add(self, errors_per_frame: Sequence[int]) -> None:
        hits = [errors for errors in errors_per_frame if errors]
        self.frames += len(errors_per_frame)
        self.frames_hit += len(hits)
        self.errors += sum(hits)
        self.squares += sum(errors**2 for errors in hits)
        self.largest = max([self.largest, *hits])

    def rate(self) -> Rate | None:
        return Rate(self.errors / (self.frames * self.size), *self.interval()) if self.frames else None

    def interval(self) -> tuple[float, float]:
        """The 95 % interval of the error rate: quantiles of a gamma law with the mean and variance of the total.

        A few frames hold most of the errors, and a short run has usually not met the worst of them. So, as in Fay and
        Feuer's interval for weighted counts, the upper end allows for one more bad frame. It is three times as bad as
        the worst so far, up to the half that a lost frame gets wrong, and nearer to that while few frames are hit.
        """

        def quantile(mean: float, variance: float, level: float) -> float:
            return min(gamma_quantile(mean, variance, level) / (self.frames * self.size), 1.0)

        if not self.errors:
            return 0.0, proportion_interval(0, self.frames)[1] / 2
        variance = self.squares - self.errors**2 / (self.frames + 1)
        lost = self.size / 2
        unseen = max(self.largest, min(3 * self.largest, lost), lost / (self.frames_hit + 1))
        return quantile(self.errors, variance, 0.025), quantile(self.errors + unseen, variance + unseen**2, 0.975)
