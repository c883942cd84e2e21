"""A study's error rates, and how else they might have come out.

**Pooling.** In Rayleigh fading, a frame in a deep fade at a high mean Es/N0 is just like an ordinary frame at a low
one. So every frame of a curve tells of every Es/N0, with the weight of multiple importance sampling (Veach's balance
heuristic). With L rays in all, a frame whose mean Es/N0 times its fade is x has at the mean s the density
p_s(x) ∝ s^−L · exp(−L · x / s), and there has the weight p_s(x) / Σ_j n_j · p_j(x), if point j has n_j frames.

**Pairing.** Trial n has the same fades and noise on every curve, so a bootstrap resample weights it alike on all of
them. The luck of the draw then cancels from a gap or a ratio.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from coopsdr._support.arrays import Floats
from coopsdr.air.randomness import generator_for
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.papers.study import Curve, Study
from coopsdr.testbed.results.sweep_table import Sweep
from coopsdr.testbed.results.swept_values import CURVE
from coopsdr.testbed.sweep.bound import bound
from coopsdr.testbed.sweep.folder import read_blocks
from coopsdr.testbed.sweep.points import expand

RESAMPLES = 2000

_SNR = "air.snr_db"
_GROUPS = 1000
"""Trials are summed by their number modulo this, so memory does not grow with them."""
_ENOUGH_HITS = 10


class Pool:
    """The frames of one curve."""

    def __init__(self, frames: Mapping[float, int], rays: int | None) -> None:
        """``frames`` are per Es/N0 in dB. Without a number of Rayleigh ``rays``, each counts at its own point alone."""
        self._rays = rays
        self._points, self._counts = np.array(list(frames), float), np.array(list(frames.values()))
        whole = range(math.ceil(min(frames)), math.ceil(max(frames))) if rays else ()
        self.snrs_db: list[float] = sorted({*frames, *whole})
        self._errors, self._weights = np.zeros((2, _GROUPS, len(self.snrs_db)))
        self._worst, self._hits = np.zeros((2, len(self.snrs_db)))

    def add(self, snr_db: float, first: int, fades: Floats, rates: Floats) -> None:
        """``rates`` are each frame's own error rate."""
        if self._rays:
            heard = 10 ** (snr_db / 10) * fades[:, None]
            wanted, drawn = (
                -self._rays * (np.log(means) + heard / means)
                for means in (10 ** (np.array(self.snrs_db) / 10), 10 ** (self._points / 10))
            )
            weights = np.exp(wanted - np.logaddexp.reduce(drawn + np.log(self._counts), axis=1, keepdims=True))
        else:
            weights = np.outer(np.ones(len(rates)), np.equal(self.snrs_db, snr_db))
        errors, groups = weights * rates[:, None], (first + np.arange(len(rates))) % _GROUPS
        np.add.at(self._errors, groups, errors)
        np.add.at(self._weights, groups, weights)
        self._worst = np.maximum(self._worst, errors.max(axis=0))
        self._hits += np.count_nonzero(errors, axis=0)

    def rates(self, generator: np.random.Generator) -> dict[float, Floats]:
        """At each Es/N0 in rising order: the measured rate, followed by its resamples.

        A bootstrap knows nothing of errors that did not happen, so each resample adds on average half a bad frame, as
        Jeffreys' prior does: one twice as bad as the worst so far, or a wholly lost one where few frames have been hit.
        """
        lost = self._weights.sum(axis=0) / (self._counts.max() if self._rays else self._counts[self._points.argsort()])
        worst = np.where(self._hits >= _ENOUGH_HITS, np.minimum(2 * self._worst, lost), lost).clip(self._worst)
        unseen = np.outer(np.append(0, generator.gamma(0.5, size=RESAMPLES)), worst)
        rates = (_resamples() @ self._errors + unseen) / (_resamples() @ self._weights)
        return dict(zip(self.snrs_db, rates.T, strict=True))


class Evidence:
    def __init__(self) -> None:
        self._rates: dict[Curve, dict[float, Floats]] = {}

    def add(self, study: Study, sweep: Sweep) -> None:
        points = expand(sweep.experiment).points
        curves = _curves(study, sweep)
        pools: dict[Curve, Pool] = {}
        for name, row in {str(row.values[CURVE]): row for point in points for row in point.rows}.items():
            frames = {line[_SNR]: line["frames"] for line in sweep.rows if line[CURVE] == name}
            pools |= {
                curve: Pool(frames, _rayleigh_rays(row.experiment)) for curve in (curves[name], curves[name].bound)
            }
        waveforms = [point.experiment.frame.waveform(point.experiment.relays) for point in points]
        for block in read_blocks(sweep.folder):
            waveform, fades = waveforms[block.point], 10 ** (np.array(block.fade_db) / 10)
            bits = waveform.packet.bit_count
            bounds = bound(waveform.constellation, bits, np.array(block.snr_db))[study.rate]
            for row, outcomes in zip(points[block.point].rows, block.rows, strict=True):
                rates = {
                    "per": np.minimum(outcomes.bit_errors, 1.0),
                    "ber": np.divide(outcomes.bit_errors, bits),
                    "ser": np.divide(outcomes.symbol_errors, waveform.constellation.symbol_count(bits)),
                }[study.rate]
                curve, snr_db = curves[str(row.values[CURVE])], row.experiment.air.snr_db
                pools[curve].add(snr_db, block.first, fades, rates)
                pools[curve.bound].add(snr_db, block.first, fades, bounds)
        for curve, pool in pools.items():
            self._rates[curve] = pool.rates(generator_for(0, f"unseen/{study.name}/{curve.name}"))

    def rates(self, curve: Curve) -> dict[float, Floats]:
        return self._rates[curve]

    def pooled(self, study: Study, sweep: Sweep) -> Sweep:
        """``sweep`` with the study's rate as the claims see it, for drawing."""
        curves = _curves(study, sweep)

        def columns(curve: Curve, snr_db: float) -> dict[str, Any]:
            rates, name = self._rates[curve][snr_db], study.rate
            low, high = np.quantile(rates[1:], [0.025, 0.975]).tolist()
            return {
                name: float(rates[0]),
                f"{name}_low": min(low, float(rates[0])),
                f"{name}_high": high,
                f"{name}_bound": float(self._rates[curve.bound][snr_db][0]),
            }

        return replace(sweep, rows=[row | columns(curves[row[CURVE]], row[_SNR]) for row in sweep.rows])


def _curves(study: Study, sweep: Sweep) -> dict[str, Curve]:
    """By their names in the sweep, where a config has turned typographic signs into plain ones."""
    return {saved: study[name] for saved, name in zip(sweep.experiment.sweep.curves, study.curves, strict=True)}


def _rayleigh_rays(experiment: Experiment) -> int | None:
    """None unless the mean Es/N0 does nothing but scale that many independent Gaussian gains."""
    air = experiment.air
    pure = air.fading == "rayleigh" and not air.doppler_hz and not air.links and experiment.sweep.ideal_radios
    return experiment.relays * len(air.rays) if pure else None


@cache
def _resamples() -> Floats:
    """Rubin's Bayesian bootstrap, which never drops a rare error altogether. The first row is the data as they are."""
    return np.vstack([np.ones(_GROUPS), generator_for(0, "bootstrap").exponential(size=(RESAMPLES, _GROUPS))])
