"""The running totals of a point, and the rule that ends it."""

import math
from functools import partial
from typing import Any

import numpy as np

from coopsdr.testbed.results.blocks import Block, Outcomes
from coopsdr.testbed.results.intervals import Bursts, proportion_interval
from coopsdr.testbed.sweep.bound import bound
from coopsdr.testbed.sweep.points import Point

RATES = ("per", "ber", "ser")
LEAST_TRIALS = 100
"""Before this many, the spread of the errors per frame is too uncertain to stop on."""


class _RowTally:
    def __init__(self, bits: int, symbols: int) -> None:
        self.bits, self.symbols = Bursts(bits), Bursts(symbols)
        self.missed = self.slipped = 0

    def add(self, outcomes: Outcomes) -> None:
        self.bits.add(outcomes.bit_errors)
        self.symbols.add(outcomes.symbol_errors)
        self.missed += outcomes.missed
        self.slipped += outcomes.slipped

    def rate(self, name: str) -> tuple[float, float, float] | None:
        """The rate and the two ends of its interval."""
        counts = self.symbols if name == "ser" else self.bits
        if not counts.frames:
            return None
        if name == "per":
            return counts.frames_hit / counts.frames, *proportion_interval(counts.frames_hit, counts.frames)
        return counts.errors / (counts.frames * counts.size), *counts.interval()

    def precision(self) -> float:
        """The half-width of the wider of the intervals of PER and BER, as a share of its rate."""
        rates = [self.rate("per"), self.rate("ber")]
        return max((rate[2] - rate[1]) / 2 / rate[0] if rate and rate[0] else math.inf for rate in rates)


class Tally:
    """Takes a point's blocks in order. Its memory does not grow with them."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self.settings = point.experiment.sweep
        self.trials = 0
        self.stopped: str | None = None
        self.expected_trials = self.settings.max_frames
        """Where the point looks likely to stop."""
        self.seconds_per_trial: float | None = None
        waveform = point.experiment.frame.waveform(point.experiment.relays)
        bits = waveform.packet.bit_count
        self._bound = partial(bound, waveform.constellation, bits)
        self._rows = [_RowTally(bits, waveform.constellation.symbol_count(bits)) for _ in point.rows]
        self._bounds: dict[str, float] = {}
        self._found, self._snr_sum = 0, 0.0

    def add(self, block: Block) -> None:
        self.trials += block.trials
        latest = block.seconds / block.trials
        self.seconds_per_trial = 0.8 * (self.seconds_per_trial or latest) + 0.2 * latest
        for row, outcomes in zip(self._rows, block.rows, strict=True):
            row.add(outcomes)
        self._found, self._snr_sum = self._found + block.measured[0], self._snr_sum + block.measured[1]
        if block.snr_db:
            for name, rates in self._bound(np.array(block.snr_db)).items():
                self._bounds[name] = self._bounds.get(name, 0.0) + math.fsum(rates)
        most, wanted = self.settings.max_frames, self.settings.precision
        shortfall = max(row.precision() for row in self._rows) / wanted if wanted else math.inf
        if shortfall <= 1 and self.trials >= LEAST_TRIALS:
            self.stopped = "precision"
        elif self.trials >= most:
            self.stopped = "max_frames"
        expected = self.trials if self.stopped else max(self.trials * shortfall**2, LEAST_TRIALS)
        self.expected_trials = math.ceil(min(expected, most))

    def results(self) -> dict[int, dict[str, Any]]:
        """The point's lines of `results.csv`, by their number."""
        return {
            row.number: row.values | self._columns(tally)
            for row, tally in zip(self.point.rows, self._rows, strict=True)
        }

    def _columns(self, row: _RowTally) -> dict[str, Any]:
        frames = row.bits.frames
        columns: dict[str, Any] = {
            "frames": frames,
            "frame_errors": row.bits.frames_hit,
            "bits": frames * row.bits.size,
            "bit_errors": row.bits.errors,
        }
        for name in RATES:
            columns |= zip((name, f"{name}_low", f"{name}_high"), row.rate(name) or [None] * 3, strict=True)
        columns |= {"frames_missed": row.missed, "slipped": row.slipped}
        columns |= {f"{name}_bound": self._bounds[name] / frames if self._bounds else None for name in RATES}
        columns["measured_snr_db"] = round(10 * math.log10(self._snr_sum / self._found), 2) if self._found else None
        return columns | {"stopped": self.stopped}
