"""Shares the trials of the relays' hop among workers, and puts their blocks back in order."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import cached_property
from time import sleep

from coopsdr.testbed.config.plugins import loaded_plugins
from coopsdr.testbed.results.blocks import BLOCK_TRIALS, Block
from coopsdr.testbed.sweep.cluster import Cluster
from coopsdr.testbed.sweep.tally import LEAST_TRIALS, Tally
from coopsdr.testbed.sweep.trials import Job, run_trials

_TASK_SECONDS = 0.6
_POLL_SECONDS = 0.25
_MOST_AHEAD = 8
"""Tasks per unit of capacity that may be issued beyond one that is late, whose results must wait in memory."""


@dataclass
class _Queue:
    sweep: str
    tally: Tally
    issued: int
    early: dict[int, list[Block]] = field(default_factory=dict)
    """The results that came before those of earlier trials, by their first trial."""

    @cached_property
    def job(self) -> Job:
        return Job.of(self.sweep, self.tally.point)

    def urgency(self) -> int:
        """Every point gets a first look, for an early picture and the time left. Spare trials come last."""
        return 0 if self.issued < LEAST_TRIALS else 1 if self.issued < self.tally.expected_trials else 2

    def take(self) -> range:
        tally = self.tally
        if tally.seconds_per_trial is None:
            wanted = BLOCK_TRIALS
        else:
            affordable = _TASK_SECONDS / max(tally.seconds_per_trial, 1e-5)
            wanted = int(min(affordable, max(tally.expected_trials - self.issued, tally.trials / 8), 4 * tally.trials))
        count = max(wanted // BLOCK_TRIALS, 1) * BLOCK_TRIALS
        trials = range(self.issued, min(self.issued + count, tally.settings.max_frames))
        self.issued = trials.stop
        return trials


def hop_blocks(tallies: Sequence[Tally], cluster: Cluster) -> Iterator[Block | None]:
    """Each point's blocks in order until it stops, with a None now and then. Add each to its tally before the next.

    Timing decides which trials share a task, and which are run in vain. It never decides which of them count.
    """
    sweep, plugins = uuid.uuid4().hex, loaded_plugins()
    queues = [_Queue(sweep, tally, tally.trials) for tally in tallies]
    running: dict[Future[list[Block]], _Queue] = {}
    while queues := [queue for queue in queues if not queue.tally.stopped]:
        capacity = cluster.capacity()
        while len(running) < capacity:
            ready = [
                queue
                for queue in queues
                if queue.issued < queue.tally.settings.max_frames and len(queue.early) < _MOST_AHEAD * capacity
            ]
            if not ready:
                break
            queue = min(ready, key=_Queue.urgency)
            running[cluster.submit(run_trials, queue.job, plugins, queue.take())] = queue
        if not running:
            sleep(_POLL_SECONDS)
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            queue, blocks = running.pop(future), cluster.result(future)
            queue.early[blocks[0].first] = blocks
            while not queue.tally.stopped and queue.tally.trials in queue.early:
                for block in queue.early.pop(queue.tally.trials):
                    if not queue.tally.stopped:
                        yield block
        yield None
    for future in running:
        future.cancel()
