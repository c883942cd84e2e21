"""The numbers that claims are about, each with a 95 % interval, and the ranges that they must lie in."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.testbed.papers.evidence import RESAMPLES, Evidence
from coopsdr.testbed.papers.study import Curve, Study

SLOPE = "decades per 10 dB"

_FLOOR_SLOPE = 0.5

_Span = tuple[Floats, Floats]
"""The least and the most that a number can be, in the data and then in each resample. They differ only where a curve
does not reach an error rate within its range of Es/N0."""


@dataclass(frozen=True)
class Estimate:
    value: float | None
    """None if the data only bound it."""
    low: float
    high: float


@dataclass(frozen=True)
class Measure:
    label: str
    unit: str
    studies: tuple[Study, ...]
    span: Callable[[Evidence], _Span]
    self_explaining: bool = False
    """Whether the label needs no study's name before it in a claim that draws on several."""

    def estimate(self, evidence: Evidence) -> Estimate:
        with np.errstate(divide="ignore", invalid="ignore"):
            least, most = self.span(evidence)
        # Where a point has no errors, the data lie beyond every resample.
        low = float(np.fmin(np.quantile(least[1:], 0.025, method="lower"), least[0]))
        high = float(np.fmax(np.quantile(most[1:], 0.975, method="higher"), most[0]))
        known = least[0] == most[0] and math.isfinite(least[0])
        return Estimate(float(least[0]) if known else None, low, high)

    def named(self, label: str) -> "Measure":
        return replace(self, label=label, self_explaining=True)

    def __sub__(self, other: "Measure") -> "Measure":
        def span(evidence: Evidence) -> _Span:
            (least, most), (other_least, other_most) = self.span(evidence), other.span(evidence)
            return least - other_most, most - other_least

        return Measure(f"{self.label}, less {other.label}", self.unit, self.studies + other.studies, span)

    def between(self, low: float, high: float) -> "Check":
        return Check(self, low, high)

    def below(self, high: float) -> "Check":
        return Check(self, -math.inf, high)

    def above(self, low: float) -> "Check":
        return Check(self, low, math.inf)

    def near(self, value: float, tolerance: float) -> "Check":
        return Check(self, value - tolerance, value + tolerance)


@dataclass(frozen=True)
class Check:
    measure: Measure
    low: float
    high: float


def snr_at(curve: Curve, at: float) -> Measure:
    """The Es/N0 at which the curve first falls to the rate ``at``, on straight lines between its points as drawn."""

    def span(evidence: Evidence) -> _Span:
        points = evidence.rates(curve)
        snrs, logs = np.array(list(points)), np.log(np.array(list(points.values())) / at)
        reached, each = logs <= 0, np.arange(logs.shape[1])
        after = reached.argmax(axis=0)
        above, below = logs[after - 1, each], logs[after, each]
        crossing = snrs[after - 1] + (snrs[after] - snrs[after - 1]) * above / (above - below)
        outside = [reached[0], ~reached.any(axis=0)]
        return np.select(outside, [-np.inf, snrs[-1]], crossing), np.select(outside, [snrs[0], np.inf], crossing)

    return Measure(f"Es/N0 of {curve} at {_level(curve, at)}", "dB", (curve.study,), span)


def gap(curve: Curve, reference: Curve, at: float) -> Measure:
    """How many more decibels ``curve`` needs than ``reference`` for the rate ``at``."""
    label = f"{curve} behind {reference} at {_level(curve, at)}"
    return replace(snr_at(curve, at) - snr_at(reference, at), label=label)


def rate(curve: Curve, snr_db: float) -> Measure:
    label = f"{curve.study.rate.upper()} of {curve} at {snr_db:g} dB"
    return _exact(label, "", [curve], lambda evidence: evidence.rates(curve)[snr_db])


def ratio(curve: Curve, reference: Curve, snr_db: float) -> Measure:
    label = f"{curve.study.rate.upper()} of {curve} over {reference} at {snr_db:g} dB"
    return _exact(
        label,
        "×",
        [curve, reference],
        lambda evidence: evidence.rates(curve)[snr_db] / evidence.rates(reference)[snr_db],
    )


def slope(curve: Curve, from_db: float, to_db: float) -> Measure:
    """Decades of error rate per 10 dB between two values of Es/N0. At high Es/N0 it is the diversity order."""

    def values(evidence: Evidence) -> Floats:
        rates = evidence.rates(curve)
        return 10 * np.log10(rates[from_db] / rates[to_db]) / (to_db - from_db)

    return _exact(f"slope of {curve} from {from_db:g} to {to_db:g} dB", SLOPE, [curve], values)


def computed(label: str, compute: Callable[[], float], unit: str = "") -> Measure:
    """A number that needs no sweep, such as a count of operations."""
    return _exact(label, unit, [], lambda _: np.full(1 + RESAMPLES, compute()))


def better(curve: Curve, than: Curve, snr_db: float) -> Check:
    return ratio(curve, than, snr_db).below(1)


def floors(curve: Curve, from_db: float, to_db: float) -> Check:
    """The curve falls less than half as fast as that of one fading link."""
    return slope(curve, from_db, to_db).below(_FLOOR_SLOPE)


def full_diversity(curve: Curve, from_db: float, to_db: float) -> Check:
    """The slope is within half an order of the bound's, which itself reaches the full order only in the limit."""
    return slope_lost(curve, from_db, to_db).below(0.5)


def slope_lost(curve: Curve, from_db: float, to_db: float) -> Measure:
    lost = slope(curve.bound, from_db, to_db) - slope(curve, from_db, to_db)
    return replace(lost, label=f"slope that {curve} lacks of the bound's, from {from_db:g} to {to_db:g} dB")


def _exact(label: str, unit: str, curves: Sequence[Curve], values: Callable[[Evidence], Floats]) -> Measure:
    def span(evidence: Evidence) -> _Span:
        found = values(evidence)
        return found, found

    return Measure(label, unit, tuple(curve.study for curve in curves), span)


def _level(curve: Curve, at: float) -> str:
    return f"{curve.study.rate.upper()} {number(at)}"


def number(value: float) -> str:
    """With about as many digits as a Monte Carlo run earns."""
    if value and abs(value) < 0.01:
        return f"{value:.1e}".replace(".0e", "e").replace("e-0", "e-")
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 2 if abs(value) >= 0.1 else 3):.3g}"
