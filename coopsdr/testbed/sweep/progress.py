"""How far a sweep has come, and how long the rest will take."""

import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from coopsdr.testbed.config.plugins import added_functions
from coopsdr.testbed.results.blocks import Block
from coopsdr.testbed.sweep.tally import Tally

REUSED = (
    "Its saved results are reused. Only the config and the plugin files are checked for changes, so after a change to "
    "any other code, or to a file that a plugin reads"
)

_SETTLING_SECONDS = 1.0


@dataclass(frozen=True)
class Progress:
    points_done: int
    points: int
    frames: int
    expected_frames: int
    seconds_left: float | None


class Watcher:
    """Whoever follows a sweep as it goes. This one shows nothing."""

    def begin(self, folder: Path, frames_done: int, complete: bool) -> None:
        pass

    def notice(self, text: str) -> None:
        pass

    def progress(self, progress: Progress) -> None:
        pass


class ReuseNotice(Watcher):
    """For Python, where a user's function may have been edited with no file changing."""

    def begin(self, folder: Path, frames_done: int, complete: bool) -> None:
        if frames_done and added_functions():
            print(f"The sweep in {folder} was begun before. {REUSED}, pass fresh=True.", file=sys.stderr)


class Pace:
    """Weighs the frames that each point still needs by their cost, and divides by the work done per second."""

    def __init__(self, tallies: Sequence[Tally]) -> None:
        self._tallies = tallies
        self._began: float | None = None
        self._elapsed = self._work = 0.0

    def add(self, block: Block) -> None:
        # The clock starts with the first block, so that starting the workers and compiling do not count.
        if self._began is None:
            self._began = time.monotonic() - block.seconds
        self._work += block.seconds
        self._elapsed = time.monotonic() - self._began

    def progress(self, frames_under_way: int = 0) -> Progress:
        tallies, seconds_left = self._tallies, None
        costs = [tally.seconds_per_trial for tally in tallies if tally.seconds_per_trial]
        if costs and self._elapsed > _SETTLING_SECONDS:
            usual = sum(costs) / len(costs)
            work = sum((tally.expected_trials - tally.trials) * (tally.seconds_per_trial or usual) for tally in tallies)
            seconds_left = max(work - frames_under_way * usual, 0) * self._elapsed / self._work
        return Progress(
            sum(bool(tally.stopped) for tally in tallies),
            len(tallies),
            sum(tally.trials for tally in tallies) + frames_under_way,
            sum(tally.expected_trials for tally in tallies),
            seconds_left,
        )
