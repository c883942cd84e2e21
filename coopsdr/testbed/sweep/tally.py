"""The running totals of a point, and the rule that ends it."""

import math
from typing import Any

from coopsdr.testbed.results.blocks import Block
from coopsdr.testbed.sweep.points import Point
from coopsdr.testbed.sweep.row_tally import RowTally

LEAST_TRIALS = 100
"""Before this many, the spread of the errors per frame is too uncertain to stop on."""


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
        self._rows = [RowTally(row.experiment, point.live) for row in point.rows]

    def add(self, block: Block) -> None:
        self.trials += block.trials
        latest = block.seconds / block.trials
        self.seconds_per_trial = 0.8 * (self.seconds_per_trial or latest) + 0.2 * latest
        for row, outcomes in zip(self._rows, block.rows, strict=True):
            row.add(outcomes, block)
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
            row.number: row.values | tally.columns(self.stopped)
            for row, tally in zip(self.point.rows, self._rows, strict=True)
        }
